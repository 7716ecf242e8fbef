"""The modes: features, blocks, the core and pixel-exact borders, put together."""
