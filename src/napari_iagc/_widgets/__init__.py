"""Everything that needs Qt: the two widgets, the menu actions and the demo."""
