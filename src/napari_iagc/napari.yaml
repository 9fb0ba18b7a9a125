name: napari-iagc
display_name: IAGC contrast
categories: [Image Processing, Visualization]
contributions:
  # The command palette searches titles alone, so each has the words that people look for.
  commands:
    - id: napari-iagc.enhance_automatically
      title: Enhance automatically
      python_name: napari_iagc._widgets.commands:enhance_automatically
      enablement: num_selected_image_layers > 0
    - id: napari-iagc.enhance_frames
      title: Enhance with IAGC
      python_name: napari_iagc._widgets.commands:enhance_frames
      enablement: num_selected_image_layers > 0
    - id: napari-iagc.enhance_stacks
      title: Enhance with IAGC, one curve per stack
      python_name: napari_iagc._widgets.commands:enhance_stacks
      enablement: num_selected_image_layers > 0
    - id: napari-iagc.enhance_clahe
      title: Enhance local contrast with CLAHE
      python_name: napari_iagc._widgets.commands:enhance_clahe
      enablement: num_selected_image_layers > 0
    - id: napari-iagc.remove_noise
      title: Remove noise (denoise)
      python_name: napari_iagc._widgets.commands:remove_noise
      enablement: num_selected_image_layers > 0
    - id: napari-iagc.correct_bleaching
      title: Correct photobleaching or fading with depth
      python_name: napari_iagc._widgets.commands:correct_bleaching
      enablement: num_selected_image_layers > 0
    - id: napari-iagc.correct_flicker
      title: Correct lamp flicker
      python_name: napari_iagc._widgets.commands:correct_flicker
      enablement: num_selected_image_layers > 0
    - id: napari-iagc.correct_illumination
      title: Correct uneven illumination (shading, flat field)
      python_name: napari_iagc._widgets.commands:correct_illumination
      enablement: num_selected_image_layers > 0
    - id: napari-iagc.open_with_calibration
      title: Open with calibration…
      python_name: napari_iagc._widgets.files.opening:open_with_calibration
    - id: napari-iagc.open_zarr_with_calibration
      title: Open OME-Zarr with calibration…
      python_name: napari_iagc._widgets.files.opening:open_zarr_with_calibration
    - id: napari-iagc.export_figure
      title: Export figure or movie (PNG, TIFF, MP4)…
      python_name: napari_iagc._widgets.files.export_dialog:export_figure
      enablement: num_selected_image_layers > 0
    - id: napari-iagc.process_folder
      title: Process folder (batch)…
      python_name: napari_iagc._widgets.folder.dialog:process_folder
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
    - id: napari-iagc.unevenly_lit_cells
      title: Open synthetic cells that are unevenly lit
      python_name: napari_iagc._layers.samples:unevenly_lit_cells
    - id: napari-iagc.dim_noisy_cells
      title: Open synthetic cells that are dim and noisy
      python_name: napari_iagc._layers.samples:dim_noisy_cells
    - id: napari-iagc.get_reader
      title: Open ND2, CZI, LIF, MRC or DeltaVision files…
      python_name: napari_iagc._widgets.files.plugin_io:get_reader
    - id: napari-iagc.write_ome_tiff
      title: Save image layers as OME-TIFF
      python_name: napari_iagc._widgets.files.plugin_io:write_ome_tiff
    - id: napari-iagc.write_ome_zarr
      title: Save image layers as OME-Zarr
      python_name: napari_iagc._widgets.files.plugin_io:write_ome_zarr

  submenus:
    - id: napari-iagc/one_step
      label: More from IAGC contrast

  menus:
    napari/layers/filter:
      - { command: napari-iagc.enhance_widget, group: iagc@1 }
      - { command: napari-iagc.enhance_automatically, group: iagc@2 }
      - { command: napari-iagc.enhance_frames, group: iagc@3 }
      - { submenu: napari-iagc/one_step, group: iagc@4 }
    napari-iagc/one_step:
      - { command: napari-iagc.remove_noise, group: 0_noise }
      - { command: napari-iagc.correct_bleaching, group: 1_light@1 }
      - { command: napari-iagc.correct_flicker, group: 1_light@2 }
      - { command: napari-iagc.correct_illumination, group: 1_light@3 }
      - { command: napari-iagc.enhance_stacks, group: 2_curve@1 }
      - { command: napari-iagc.enhance_clahe, group: 2_curve@2 }
      - { command: napari-iagc.export_figure, group: 3_files@1 }
      - { command: napari-iagc.process_folder, group: 3_files@2 }
    napari/file/io_utilities:
      - { command: napari-iagc.open_with_calibration, group: iagc@1 }
      - { command: napari-iagc.open_zarr_with_calibration, group: iagc@2 }
      - { command: napari-iagc.export_figure, group: iagc@3 }
      - { command: napari-iagc.process_folder, group: iagc@4 }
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
    - command: napari-iagc.unevenly_lit_cells
      key: unevenly_lit_cells
      display_name: Uneven illumination (synthetic, 16-bit)
    - command: napari-iagc.dim_noisy_cells
      key: dim_noisy_cells
      display_name: Dim and noisy (synthetic, 16-bit)

  # Only what napari's own reader does not take, or it would ask which to use for every TIFF.
  # Each starts with *, since on Windows it has to match the whole path.
  readers:
    - command: napari-iagc.get_reader
      filename_patterns:
        ["*.nd2", "*.czi", "*.lif", "*.dv", "*.r3d", "*zarr.json", "*.zattrs",
         "*.mrc", "*.mrcs", "*.map", "*.rec", "*.st", "*.ali", "*.mrc.gz", "*.map.gz"]

  # napari has no graph layers. Allowing one ranks these after napari's own image writers,
  # which would otherwise be the default or not by the order in which plugins are found.
  writers:
    - command: napari-iagc.write_ome_tiff
      display_name: OME-TIFF
      layer_types: [image+, "graph?"]
      filename_extensions: [.ome.tif, .ome.tiff]
    - command: napari-iagc.write_ome_zarr
      display_name: OME-Zarr
      layer_types: [image+, "graph?"]
      filename_extensions: [.ome.zarr]
