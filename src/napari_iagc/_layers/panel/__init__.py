"""What the Enhance widget decides, apart from Qt: its settings, its layers and its hints."""
