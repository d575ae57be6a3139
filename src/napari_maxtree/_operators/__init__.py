"""Whole operators on an image, each one public function."""
