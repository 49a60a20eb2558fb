// The files in which Lima saves the frames of one scan.
import type { DetectorDriver } from "gimlet";
import { DeviceError, messageOf } from "gimlet/kit";
import type { Device } from "./device.ts";
import { isRefusal } from "./giop.ts";
import { pacer, secondsSince } from "./orders.ts";
import type { CameraSettings } from "./settings.ts";

type Scan = Parameters<Required<DetectorDriver>["prepare"]>[0];

const OVERWRITES = "which would overwrite the camera's files. Set saving_managed_mode to SOFTWARE.";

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

/** Lima shortens the last file of an acquisition. No frame can follow a short file, so full ones are preferred. */
export function framesPerFileOf({ points, fly, pointsPerLine }: Scan, most: number): number {
  const taken = fly ? pointsPerLine : points;
  if (!taken) return 1;
  let even = Math.min(taken, most);
  while (taken % even) even--;
  return taken !== points || 2 * even > Math.min(taken, most) ? even : most;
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

  /** `startsEach` tells that one acquisition can take all the points of a step scan. */
  static async prepare(
    device: Device,
    settings: CameraSettings,
    scan: Scan & { imagesPath: string },
    { byCamera, startsEach }: { byCamera: boolean; startsEach: boolean },
    signal: AbortSignal,
  ): Promise<LimaFiles> {
    const { format = "HDF5", frames_per_file = 1 } = settings;
    const { imagesPath, points, fly } = scan;
    const cut = imagesPath.lastIndexOf("/");
    const prefix = imagesPath.slice(cut + 1);
    if (byCamera && format !== "HDF5") {
      throw new DeviceError(`${device.name} writes its own files, and Lima refuses ${format} then. Leave out format.`);
    }
    if (byCamera && (fly ? scan.pointsPerLine !== points : !startsEach && points !== 1)) {
      throw new DeviceError(`The scan needs several acquisitions, ${OVERWRITES}`);
    }
    // Of a camera's own files Lima counts only whole ones, so the end of a step would not show.
    const framesPerFile = fly || (startsEach && !byCamera) ? framesPerFileOf(scan, frames_per_file) : 1;
    // The format sets the suffix. The prefix comes last, since it sets the number past the files that are there.
    await device.write("saving_format", format);
    await device.write("saving_frame_per_file", framesPerFile);
    if (device.has("saving_every_n_frames")) await device.write("saving_every_n_frames", 1);
    await device.write("saving_overwrite_policy", "ABORT");
    await setFolder(device, remoteFolder(imagesPath.slice(0, cut), settings.folders), signal);
    if (byCamera) {
      // The camera heeds no policy, so Lima is made to look for its files.
      await device.write("saving_prefix", `${prefix}_data_`);
      if (await device.get("saving_next_number")) {
        throw new DeviceError(`${device.name} would overwrite the files ${imagesPath}_data_*. Move them away.`);
      }
      // Lima refuses to prepare while it is to make pictures of frames that it never gets.
      if (device.has("video_active")) await device.write("video_active", false);
    }
    await device.write("saving_prefix", prefix);
    await device.write("saving_mode", "AUTO_FRAME");
    if (byCamera) {
      const where = { file: `${imagesPath}_data_%06d.h5`, dataPath: "/entry/data/data", framesPerFile, firstNumber: 1 };
      return new LimaFiles(device, where, true);
    }
    const [index, suffix, next] =
      (await device.readEach(["saving_index_format", "saving_suffix", "saving_next_number"]))
        .map((value) => device.itemOf(value));
    if (!/^%0?\d?d$/.test(String(index)) || !/^\.\w+$/.test(String(suffix))) {
      throw new DeviceError(
        `${device.name} ends its files' names with ${index}${suffix}. Set saving_index_format to %04d.`,
      );
    }
    return new LimaFiles(device, {
      file: `${imagesPath}${index}${suffix}`,
      dataPath: "/entry_0000/measurement/data",
      framesPerFile,
      firstNumber: Number(next),
    }, false);
  }

  /** Lima starts a file with each acquisition, and Gimlet counts on every file but the last being full. */
  async beginAcquisition(): Promise<void> {
    if (!this.#acquisitions++) return;
    const why =
      "The scan needs another acquisition, for a new count time, a new line or a point that is measured again";
    if (this.byCamera) throw new DeviceError(`${why}, ${OVERWRITES}`);
    if (this.frames % this.where.framesPerFile) {
      throw new DeviceError(`${why}, and the last file is not full. Set frames_per_file to 1.`);
    }
    // A count that was cut short may have left files from this number on. They are this scan's, and hold no point.
    await this.device.write("saving_overwrite_policy", "OVERWRITE");
    await this.#setNumber();
  }

  /**
   * For an acquisition that has been prepared. Lima can say Ready before it has saved a frame that was cut short, and
   * then counts that file after the number was set. Tells whether the number had to be put back.
   */
  async renumber(): Promise<boolean> {
    if (this.byCamera || await this.device.get("saving_next_number") === this.#nextNumber) return false;
    await this.#setNumber();
    return true;
  }

  /** Lima ignores the number that it was last given, even when it has counted on since. */
  async #setNumber(): Promise<void> {
    for (const more of [1, 0]) await this.device.write("saving_next_number", this.#nextNumber + more);
  }

  get #nextNumber(): number {
    return this.where.firstNumber + this.frames / this.where.framesPerFile;
  }
}

/** Whoever uses the camera next must not write among a scan's files. A camera that writes its own heeds only the prefix. */
export async function stopSaving(device: Device): Promise<void> {
  await device.write("saving_mode", "MANUAL");
  await device.write("saving_overwrite_policy", "ABORT");
  await device.write("saving_prefix", "");
}

/** Whether the camera writes the files, and not Lima. It then does so whatever the `saving_mode`. */
export async function savesItself(device: Device): Promise<boolean> {
  return device.has("saving_managed_mode") && await device.get("saving_managed_mode") === "HARDWARE";
}
