name: napari-maxtree
display_name: Max-tree
categories: ["Image Processing", "Segmentation", "Measurement"]
contributions:
  commands:
    - id: napari-maxtree.explorer
      title: Max-tree explorer
      python_name: napari_maxtree._gui.explorer:ExplorerWidget
    - id: napari-maxtree.compare
      title: Compare algorithms
      python_name: napari_maxtree._gui.compare:CompareAlgorithmsWidget
    - id: napari-maxtree.operators
      title: Tree operators
      python_name: napari_maxtree._gui.operators:TreeOperatorsWidget
    - id: napari-maxtree.sample_coins
      title: Open the coins sample
      python_name: napari_maxtree._gui.samples:coins
    - id: napari-maxtree.sample_vessels
      title: Open the synthetic vessels sample
      python_name: napari_maxtree._gui.samples:vessels
    - id: napari-maxtree.reader
      title: Open NIfTI, FITS or OME-Zarr
      python_name: napari_maxtree._gui.reader:get_reader
  readers:
    - command: napari-maxtree.reader
      accepts_directories: true
      filename_patterns:
        ["*.nii", "*.nii.gz", "*.fits", "*.fit", "*.fts", "*.fits.gz", "*.fit.gz", "*.fts.gz", "*.fz", "*.ome.zarr"]
  widgets:
    - command: napari-maxtree.explorer
      display_name: Max-tree explorer
    - command: napari-maxtree.compare
      display_name: Compare algorithms
    - command: napari-maxtree.operators
      display_name: Tree operators
  menus:
    napari/layers/filter:
      - command: napari-maxtree.explorer
      - command: napari-maxtree.operators
    napari/layers/segment:
      - command: napari-maxtree.explorer
  sample_data:
    - command: napari-maxtree.sample_coins
      key: coins
      display_name: Coins (2D photograph)
    - command: napari-maxtree.sample_vessels
      key: vessels
      display_name: Vessels and blobs (3D, synthetic)
