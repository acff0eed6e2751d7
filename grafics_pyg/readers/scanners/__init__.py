"""What the scanning commands of each system print. `listing` holds what they share."""
