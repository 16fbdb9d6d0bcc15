"""The fluid engine: a model's Petri net, fused into hubs for the Rust core."""
