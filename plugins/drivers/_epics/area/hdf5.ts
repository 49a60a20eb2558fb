// Saves an areaDetector's frames through its HDF5 plugin, in one file for each scan.
import { DeviceError, messageOf, poll } from "gimlet/kit";
import type { PvSet } from "../client.ts";
import { type Pv, readNumber, readNumbers, readText } from "../pv.ts";
import { Plugin } from "./plugin.ts";
import { Setting } from "./settings.ts";

const SETTINGS = [
  ...["FilePath", "FileName", "FileTemplate", "FileNumber", "CreateDirectory"] as const,
  ...["FileWriteMode", "NumCapture", "LazyOpen"] as const,
];
const RECORDS = [
  ...["Capture", "Capture_RBV", "NumCaptured_RBV"] as const,
  ...["FilePathExists_RBV", "WriteStatus", "WriteMessage"] as const,
];
const SWMR = ["SWMRMode", "NumFramesFlush"] as const;

/** How many of the path's last folders the plugin may make: a data policy's, from the proposal down to the scan. */
const NEW_FOLDERS = 8;

/** The folder as the IOC's computer sees it. The longest of our `paths` that it is in decides. */
export function mapped(folder: string, paths: Record<string, string>): string {
  const withSlash = (path: string): string => path.replace(/\/*$/, "/");
  const ours = Object.keys(paths).filter((path) => folder.startsWith(withSlash(path)))
    .toSorted((one, other) => other.length - one.length)[0];
  if (ours === undefined) return folder;
  const theirs = paths[ours]!;
  const rest = folder.slice(withSlash(ours).length);
  return theirs.includes("\\") ? theirs.replace(/\\*$/, "\\") + rest.replaceAll("/", "\\") : withSlash(theirs) + rest;
}

export class Hdf5Plugin {
  /** Whether a file of ours is being written. */
  saving = false;

  /** How many frames our counts have put in it. That is not known during one, or after one that was broken off. */
  #ours?: number;

  private constructor(
    private readonly plugin: Plugin,
    private readonly settings: Record<typeof SETTINGS[number], Setting>,
    private readonly records: Record<typeof RECORDS[number], Pv>,
    /** Where the plugin's HDF5 can keep a file readable while it is written. */
    private readonly swmr: Record<typeof SWMR[number], Setting> | undefined,
    private readonly timeout: number,
    private readonly unclosed: Set<string>,
  ) {}

  /** `unclosed` has the plugins with a file of ours. It outlives a device that is given up in mid-scan. */
  static async open(pvs: PvSet, prefix: string, unclosed: Set<string>): Promise<Hdf5Plugin> {
    const plugin = await Plugin.open(pvs, prefix);
    const [settings, records] = await Promise.all([Setting.all(pvs, prefix, SETTINGS), pvs.all(prefix, RECORDS)]);
    const supported = await pvs.optional(`${prefix}SWMRSupported_RBV`, plugin.counter);
    const swmr = supported && await readNumber(supported) ? await Setting.all(pvs, prefix, SWMR) : undefined;
    const file = new Hdf5Plugin(plugin, settings, records, swmr, pvs.timeout, unclosed);
    if (unclosed.has(prefix)) await file.release();
    return file;
  }

  /**
   * `path` is the start of the file's name. Gives the whole name, with `%04d` for its number. With `flushEvery`, fewer
   * frames than that are lost if the IOC dies.
   */
  async begin(
    path: string,
    paths: Record<string, string>,
    flushEvery: number | undefined,
    signal: AbortSignal,
  ): Promise<string> {
    const { FilePath, FileName, FileTemplate, FileNumber, CreateDirectory } = this.settings;
    const { FileWriteMode, NumCapture, LazyOpen } = this.settings;
    const nameAt = path.lastIndexOf("/") + 1;
    const folder = mapped(path.slice(0, nameAt), paths);
    await this.release();
    await CreateDirectory.ensure(-NEW_FOLDERS, signal);
    await Promise.all([
      this.plugin.enable(signal),
      FilePath.set(folder, signal),
      FileName.set(path.slice(nameAt), signal),
      FileTemplate.ensure("%s%s%4.4d.h5", signal),
      FileNumber.set(0, signal),
      FileWriteMode.ensure("Stream", signal),
      // With no limit, points that are measured again are appended.
      NumCapture.ensure(0, signal),
      // The file is made with the first frame, so the plugin need not have seen one.
      LazyOpen.ensure(1, signal),
      this.swmr?.SWMRMode.ensure(flushEvery ? 1 : 0, signal),
      flushEvery && this.swmr?.NumFramesFlush.ensure(flushEvery, signal),
    ]);
    if (!await poll(async () => await readNumber(this.records.FilePathExists_RBV) !== 0, this.timeout / 2, signal)) {
      throw new DeviceError(
        `The IOC cannot make the folder ${folder}. Let it write there, or say where it sees it with paths.`,
      );
    }
    signal.throwIfAborted();
    this.unclosed.add(this.plugin.prefix);
    // A put would complete only when the file is closed.
    await this.records.Capture.write(1);
    try {
      await this.#untilCapturing(true);
    } catch (error) {
      await this.records.Capture.write(0).catch((failure) => console.warn(messageOf(failure)));
      throw error;
    }
    this.saving = true;
    this.#ours = 0;
    return `${path}%04d.h5`;
  }

  /** How many frames the file has. Throws if it is no longer being written. */
  async written(): Promise<number> {
    const { NumCaptured_RBV, Capture_RBV } = this.records;
    const [frames, capturing] = await Promise.all([readNumber(NumCaptured_RBV), readNumber(Capture_RBV)]);
    if (!capturing) {
      await this.#requireNoError();
      // A plugin that cannot make its file stops at the first frame, and clears its own error.
      const cause = frames
        ? "has stopped capturing. Someone may have closed its file."
        : `cannot make its file in ${await readText(this.settings.FilePath.readback)}. Let the IOC write there.`;
      throw new DeviceError(`${this.plugin.prefix} ${cause}`);
    }
    return frames;
  }

  /** The same, unless one may be missing among them. A frame's id is the camera's count of it, which is `ahead` of ours. */
  async writtenInOrder(ahead: number): Promise<number | undefined> {
    const written = await this.written();
    const { UniqueId_RBV: id } = await readNumbers(this.plugin.last, ["UniqueId_RBV"]);
    return id === written + ahead ? written : undefined;
  }

  /** How many frames it has ahead of a count. A frame that is not ours would put every later one at the wrong point. */
  async before(): Promise<number> {
    let written = 0;
    const ours = this.#ours;
    // The counter of a new file may still be that of the last.
    await poll(async () => (written = await this.written()) === (ours ?? written), this.timeout / 4);
    this.#requireFrames(written, ours ?? written);
    this.#ours = undefined;
    return written;
  }

  /** Waits until the file has just so many frames. The camera has already taken them. */
  async reach(frames: number, signal: AbortSignal): Promise<void> {
    let written = 0;
    await poll(async () => (written = await this.written()) >= frames, this.timeout, signal);
    await this.#requireNoError();
    this.#requireFrames(written, frames);
    this.#ours = frames;
  }

  /** Resolves when the file is closed. */
  async end(): Promise<void> {
    if (!this.saving) return;
    this.saving = false;
    const frames = await readNumber(this.records.NumCaptured_RBV);
    await this.release();
    // Without a frame no file was opened, and the status is that of an earlier one.
    if (frames) await this.#requireNoError();
  }

  /** Closes whatever file is open, such as that of a scan in which the agent was killed. */
  async release(): Promise<void> {
    this.saving = false;
    if (await readNumber(this.records.Capture_RBV)) {
      await this.records.Capture.write(0);
      await this.#untilCapturing(false);
    }
    this.unclosed.delete(this.plugin.prefix);
  }

  #requireFrames(written: number, frames: number): void {
    if (written === frames) return;
    const cause = written < frames
      ? "Look at its NDArrayPort and DroppedArrays_RBV."
      : "Someone else has taken frames.";
    throw new DeviceError(`${this.plugin.prefix} has written ${written} frames, and not ${frames}. ${cause}`);
  }

  async #requireNoError(): Promise<void> {
    if (!await readNumber(this.records.WriteStatus)) return;
    throw new DeviceError(`${this.plugin.prefix} cannot write its file: ${await readText(this.records.WriteMessage)}`);
  }

  async #untilCapturing(wanted: boolean): Promise<void> {
    if (await poll(async () => Boolean(await readNumber(this.records.Capture_RBV)) === wanted, this.timeout)) return;
    throw new DeviceError(
      `${this.plugin.prefix} did not ${wanted ? "start" : "stop"} capturing within ${this.timeout} s.`,
    );
  }
}
