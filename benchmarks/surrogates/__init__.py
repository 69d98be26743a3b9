"""The accuracy and speed of `surropt fit`."""
