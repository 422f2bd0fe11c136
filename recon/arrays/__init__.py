"""Layouts of many elements, and two horns' data as the pairs of one."""
