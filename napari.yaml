name: napari-steerpoint
display_name: Steerpoint
visibility: public
categories: [Measurement, Annotation]
contributions:
  commands:
    - id: napari-steerpoint.measure
      title: Measure orientation
      python_name: steerpoint.plugin.measure:MeasureOrientation
    - id: napari-steerpoint.design
      title: Design detector
      python_name: steerpoint.plugin.design:DesignDetector
    - id: napari-steerpoint.epithelium
      title: Open the simulated epithelium
      python_name: steerpoint.plugin.samples:epithelium
    - id: napari-steerpoint.tensions
      title: Open the simulated tissue with known tensions
      python_name: steerpoint.plugin.samples:tensions
    - id: napari-steerpoint.gallery
      title: Open the simulated junction gallery
      python_name: steerpoint.plugin.samples:gallery
    - id: napari-steerpoint.time_lapse
      title: Open the simulated time-lapse
      python_name: steerpoint.plugin.samples:time_lapse
    - id: napari-steerpoint.hair_bundles
      title: Open the simulated hair bundles
      python_name: steerpoint.plugin.samples:hair_bundles
    - id: napari-steerpoint.retina
      title: Open the retina photograph
      python_name: steerpoint.plugin.samples:retina
    - id: napari-steerpoint.read_image
      title: Open a microscope file
      python_name: steerpoint.plugin.readers:image_reader
    - id: napari-steerpoint.read_results
      title: Open saved results with their overlay
      python_name: steerpoint.plugin.readers:results_reader
    - id: napari-steerpoint.read_tissue
      title: Open saved edges, cells and tensions
      python_name: steerpoint.plugin.readers:tissue_reader
  readers:
    - command: napari-steerpoint.read_image
      filename_patterns: ["*.tif", "*.tiff", "*.btf", "*.tf2", "*.tf8", "*.lsm", "*.stk", "*.companion.ome",
        "*.png", "*.jpg", "*.jpeg", "*.bmp", "*.czi", "*.lif", "*.nd2", "*.zarr", "*.zarr.zip", "*.ozx"]
      accepts_directories: true
    - command: napari-steerpoint.read_results
      filename_patterns: ["*.csv", "*.tsv", "*.xlsx", "*.csv.json", "*.tsv.json", "*.xlsx.json"]
    - command: napari-steerpoint.read_tissue
      filename_patterns: ["*tissue.json"]
      accepts_directories: true
  widgets:
    - command: napari-steerpoint.measure
      display_name: Measure orientation
    - command: napari-steerpoint.design
      display_name: Design detector
  menus:
    napari/layers/measure:
      - command: napari-steerpoint.measure
  sample_data:
    - key: epithelium
      display_name: Epithelium (simulated)
      command: napari-steerpoint.epithelium
    - key: tensions
      display_name: Tissue with known tensions (simulated)
      command: napari-steerpoint.tensions
    - key: gallery
      display_name: Junction gallery (simulated)
      command: napari-steerpoint.gallery
    - key: time_lapse
      display_name: Time-lapse (simulated)
      command: napari-steerpoint.time_lapse
    - key: hair_bundles
      display_name: Hair bundles (simulated)
      command: napari-steerpoint.hair_bundles
    - key: retina
      display_name: Retina (photograph by M. Häggström, CC0)
      command: napari-steerpoint.retina
