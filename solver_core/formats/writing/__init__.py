"""A plan's switch states, written into the file that its study came from. Start at `applying.py`.

No writer saves a file anew. Each replaces the few characters that hold a state or a saved result.
"""
