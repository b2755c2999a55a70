"""The method of Leiter and Gurfil as published, with its closed form and its bound."""
