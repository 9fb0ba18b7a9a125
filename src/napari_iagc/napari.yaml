name: napari-iagc
display_name: IAGC contrast
categories: [Image Processing, Visualization]
contributions:
  commands:
    - id: napari-iagc.enhance_frames
      title: Enhance per frame
      python_name: napari_iagc._widgets.commands:enhance_frames
      enablement: num_selected_image_layers > 0
    - id: napari-iagc.enhance_stacks
      title: Enhance with one curve per stack
      python_name: napari_iagc._widgets.commands:enhance_stacks
      enablement: num_selected_image_layers > 0
    - id: napari-iagc.enhance_widget
      title: Open the Enhance widget
      python_name: napari_iagc._widgets.enhance:EnhanceWidget
    - id: napari-iagc.compare_widget
      title: Open the Compare widget
      python_name: napari_iagc._widgets.compare:CompareWidget
    - id: napari-iagc.dim_photograph
      title: Open a dim photograph
      python_name: napari_iagc._layers.samples:dim_photograph
    - id: napari-iagc.bright_histology
      title: Open a bright histology image
      python_name: napari_iagc._layers.samples:bright_histology
    - id: napari-iagc.bleaching_time_lapse
      title: Open a synthetic time-lapse that bleaches
      python_name: napari_iagc._layers.samples:bleaching_time_lapse
    - id: napari-iagc.write_ome_tiff
      title: Save an image layer as OME-TIFF
      python_name: napari_iagc._layers.writers:write_ome_tiff
    - id: napari-iagc.write_ome_zarr
      title: Save an image layer as OME-Zarr
      python_name: napari_iagc._layers.writers:write_ome_zarr

  menus:
    napari/layers/filter:
      - command: napari-iagc.enhance_frames
      - command: napari-iagc.enhance_stacks
      - command: napari-iagc.enhance_widget
    napari/layers/measure:
      - command: napari-iagc.compare_widget

  widgets:
    - command: napari-iagc.enhance_widget
      display_name: Enhance
    - command: napari-iagc.compare_widget
      display_name: Compare

  sample_data:
    - command: napari-iagc.dim_photograph
      key: dim_photograph
      display_name: Dim photograph
    - command: napari-iagc.bright_histology
      key: bright_histology
      display_name: Bright histology
    - command: napari-iagc.bleaching_time_lapse
      key: bleaching_time_lapse
      display_name: Bleaching time-lapse (synthetic, 16-bit)

  # napari has no graph layers. Allowing one ranks these after napari's own image writers,
  # which would otherwise be the default or not by the order in which plugins are found.
  writers:
    - command: napari-iagc.write_ome_tiff
      display_name: OME-TIFF
      layer_types: [image, "graph?"]
      filename_extensions: [.ome.tif, .ome.tiff]
    - command: napari-iagc.write_ome_zarr
      display_name: OME-Zarr
      layer_types: [image, "graph?"]
      filename_extensions: [.ome.zarr]
