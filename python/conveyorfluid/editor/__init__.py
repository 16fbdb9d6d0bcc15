"""`conveyorfluid edit`: a page on which a model is changed, and judged as it changes."""
