"""The render modes: a scene, drawn as text or as an image, and shown in a terminal or a window."""
