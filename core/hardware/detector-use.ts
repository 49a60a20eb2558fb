// What is known of detectors while someone counts them.

export interface DetectorUse {
  /** It is counting, or may at any moment. */
  busy: boolean;
  over?: boolean;
  /** The detectors that write files of their own for it. */
  savesFramesOf: Set<string>;
}
