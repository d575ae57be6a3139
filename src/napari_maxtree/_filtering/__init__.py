"""From one verdict per node to images."""
