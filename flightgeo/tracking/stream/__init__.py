"""From messages to pulses: the stream's time, navigation, and grouping detections."""
