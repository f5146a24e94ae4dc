"""The mathematics, a package per subject: arrays and frozen dataclasses in and out.

What a subject's package lists in `__all__` is public; its modules are not.
"""
