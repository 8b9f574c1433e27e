"""Fitting the tangent-space decoder: to many people, and then to one."""
