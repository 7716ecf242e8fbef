name: cecseg
display_name: cecseg
categories: [Segmentation, Measurement]
contributions:
  commands:
    - id: cecseg.panel
      title: Segment, steer and measure
      python_name: cecseg.ui.napari.panel:Panel
  widgets:
    - command: cecseg.panel
      display_name: Segment
