# A folder of plugins/ that is not listed here runs too. List one to give it another config file, or to switch it off.
components:
  - type: samplescan
    config: samplescan.yml
  - type: imageviewer
    config: imageviewer.yml
