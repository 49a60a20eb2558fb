beamline: id00
instrument: esrf-id00a
synchrotron: ESRF
scan_saving:
  class: ESRFScanSaving
  beamline: id00
  tmp_data_root: $FOLDER/data/tmp
  visitor_data_root: $FOLDER/data/visitor
  inhouse_data_root: $FOLDER/data/inhouse
