"""Levels and a graph in, rejections out. Knows no files."""
