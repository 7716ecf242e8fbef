"""The groups of planes behind each name of features. Importing this is cheap."""

GROUPS = {
    "auto": ("colour",),
    "gray": ("colour",),
    "rgb": ("channel",),
    "rgbxy": ("channel", "position"),
    "lab": ("colour",),
    "labxy": ("colour", "position"),
    "texture": ("colour", "oriented"),
    "bands": ("channel",),
    "deep": ("colour", "deep"),
}
