"""The pretrained networks: detector, landmarks, recogniser. Pictures are RGB uint8, points are (x, y)."""
