"""What to make of pulses that do not fit: bad detections, and emitters that were moved."""
