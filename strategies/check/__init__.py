"""Whether a plant can keep its promises, whatever clears. It rests on the units' models alone."""
