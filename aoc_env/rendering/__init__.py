"""The render modes of the single environment.

- `renderer` keeps the latest slots, and is the only part that the environment calls.
- `events` tells what each node did in a step, and `scene` works out what a frame shows.
- `text` and `image` draw a scene, for the modes "ansi" and "rgb_array". `image` draws on a
  `canvas`, and leaves the queues, the links and the nodes to `panels`.
- `window` and `terminal` show it, for the mode "human".
"""
