analysis:
  local: { python: /opt/ewoks/bin/python }
  workflows:
    patterns:
      file: workflows/integrate.json
      start: scan_start
      only: { detectors: [cam1] }
      nxdata: /{entry}/cam1_integrate/integrated
      inputs:
        integrate:
          filename: "{filename}"
          scan: "{number}"
          output_filename: "{output}"
          detector_name: cam1
          energy: 12.4 # keV
          detector: Detector
          detector_config: { pixel1: 0.000075, pixel2: 0.000075, max_shape: [256, 256] }
          geometry: { dist: 0.05, poni1: 0.0096, poni2: 0.0096, rot1: 0, rot2: 0, rot3: 0 }
          integration_options:
            version: 3
            application: pyfai-integrate
            nbpt_rad: 100
            unit: q_nm^-1
            method: ["no", histogram, cython]
          flush_period: 1
          retry_period: 0.2
          retry_timeout: 3600
