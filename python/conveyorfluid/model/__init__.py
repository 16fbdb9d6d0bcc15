"""What a model is: networks, Petri nets, their files and their units."""
