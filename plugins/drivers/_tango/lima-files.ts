// The files in which Lima saves the frames of one scan.
import { DeviceError, messageOf } from "gimlet/kit";
import type { Device } from "./device.ts";
import { isRefusal } from "./giop.ts";
import { pacer, secondsSince } from "./orders.ts";
import type { CameraSettings } from "./settings.ts";

/** The folder as Lima's host knows it. The longest start that is listed counts. */
export function remoteFolder(folder: string, folders: Record<string, string> = {}): string {
  const bare = (path: string): string => path.replace(/\/+$/, "");
  const [match] = Object.entries(folders).filter(([local]) => `${folder}/`.startsWith(`${bare(local)}/`))
    .sort(([a], [b]) => bare(b).length - bare(a).length);
  return match ? bare(match[1]) + folder.slice(bare(match[0]).length) : folder;
}

/** Lima makes only the last folder of a path, and over NFS its host may be slow to see the one before that. */
async function setFolder(device: Device, folder: string, signal: AbortSignal): Promise<void> {
  const pause = pacer(signal);
  for (const begun = performance.now();; await pause()) {
    try {
      return await device.write("saving_directory", folder);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (secondsSince(begun) < device.timeout) continue;
      throw new DeviceError(`${messageOf(error)} If Lima's host has the data under another path, give folders.`);
    }
  }
}

/** Lima gives a file room for all its frames from the start, so the last one must be full too. */
export function evenShare(points: number | undefined, most: number): number {
  let frames = Math.min(points || 1, most);
  while ((points ?? 0) % frames) frames--;
  return frames;
}

export class LimaFiles {
  /** The frames that Gimlet has been told of. */
  frames = 0;
  #acquisitions = 0;

  private constructor(
    private readonly device: Device,
    readonly where: { file: string; dataPath: string; framesPerFile: number; firstNumber: number },
    /** The camera writes the files, as Dectris's do, and numbers those of each acquisition from 1. */
    readonly byCamera: boolean,
  ) {}

  static async prepare(
    device: Device,
    settings: CameraSettings,
    imagesPath: string,
    framesPerFile: number,
    signal: AbortSignal,
  ): Promise<LimaFiles> {
    const { format = "HDF5" } = settings;
    const cut = imagesPath.lastIndexOf("/");
    const prefix = imagesPath.slice(cut + 1);
    const byCamera = device.has("saving_managed_mode") && await device.get("saving_managed_mode") === "HARDWARE";
    // The format sets the suffix. The prefix comes last, since it sets the number past the files that are there.
    await device.write("saving_format", format);
    await device.write("saving_frame_per_file", framesPerFile);
    await device.write("saving_overwrite_policy", "ABORT");
    await setFolder(device, remoteFolder(imagesPath.slice(0, cut), settings.folders), signal);
    await device.write("saving_prefix", prefix);
    await device.write("saving_mode", "AUTO_FRAME");
    const [index, suffix, next] =
      (await device.readEach(["saving_index_format", "saving_suffix", "saving_next_number"]))
        .map((value) => device.itemOf(value));
    if (!/^%0?\d?d$/.test(String(index)) || !/^\.\w+$/.test(String(suffix))) {
      throw new DeviceError(
        `${device.name} ends its files' names with ${index}${suffix}. Set saving_index_format to %04d.`,
      );
    }
    return new LimaFiles(device, {
      file: `${imagesPath}${byCamera ? "_data_" : ""}${index}${suffix}`,
      dataPath: byCamera ? "/entry/data/data" : "/entry_0000/measurement/data",
      framesPerFile,
      firstNumber: byCamera ? 1 : Number(next),
    }, byCamera);
  }

  /** Lima starts a file with each acquisition, and Gimlet counts on every file but the last being full. */
  async beginAcquisition(frames: number): Promise<void> {
    if (!this.#acquisitions++) return;
    const { framesPerFile, firstNumber } = this.where;
    const why =
      "The scan needs another acquisition, for a new count time, a new line or a point that is measured again";
    if (this.byCamera) {
      throw new DeviceError(`${why}, which would overwrite the camera's files. Set saving_managed_mode to SOFTWARE.`);
    }
    if (this.frames % framesPerFile) {
      throw new DeviceError(`${why}, and the last file is not full. Set frames_per_file to 1.`);
    }
    // A count that was cut short may have left files from this number on. They are this scan's, and hold no point.
    await this.device.write("saving_overwrite_policy", "OVERWRITE");
    await this.device.write("saving_next_number", firstNumber + this.frames / framesPerFile);
    await this.device.write("saving_frame_per_file", Math.min(frames, framesPerFile));
  }

  /** Whoever uses the camera next must not write among this scan's files. */
  async release(): Promise<void> {
    await this.device.write("saving_mode", "MANUAL");
    await this.device.write("saving_overwrite_policy", "ABORT");
  }
}
