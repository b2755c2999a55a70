"""One extended Kalman filter: its state, one prediction and one update. It names no effect."""
