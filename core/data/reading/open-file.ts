import type { Metadata } from "h5wasm/node";
import { Failure, messageOf } from "../../base/errors.ts";
import { basename, dirname, isAbsolute } from "../../base/path.ts";
import { formatBytes, quote } from "../../base/text.ts";
import { elementCount, type NumberArray, viewAs } from "../../model/dtype.ts";
import { type Block, MAX_REQUEST_BYTES, type Span, type Value } from "../../model/reader/backend.ts";
import { nested } from "../../model/reader/values.ts";
import type { Hdf5Library } from "../hdf5/library.ts";
import { littleEndian } from "../hdf5/object-header.ts";
import { Decoder, holdsPointers, isReadable, itemBytesOf, storedDtype } from "./decode.ts";
import type { ReadAttempt } from "./file-guard.ts";
import { applyPrecision } from "./precision.ts";

/** The library's own filters have numbers below this. */
const FIRST_PLUGIN_FILTER = 256;
const INTEGER_CLASS = 0;

/** The filters that are known to work with this h5wasm. ZFP, for one, needs a function that it lacks. */
const FILTER_FILES: Record<number, string> = {
  307: "bz2",
  32000: "lzf",
  32001: "blosc",
  32004: "lz4",
  32008: "bshuf",
  32015: "zstd",
  32026: "blosc2",
};

/** One HDF5 file, open for the length of a request. Paths are absolute, and links are followed. */
export class OpenFile implements Disposable {
  #id: bigint;
  #decoder: Decoder;

  constructor(private readonly library: Hdf5Library, private readonly reading: ReadAttempt, readonly path: string) {
    const open = (mode: number): bigint => library.run((h5) => h5.open(path, mode, false, -1, -1));
    try {
      this.#id = open(library.module.H5F_ACC_RDONLY);
    } catch (error) {
      if (!messageOf(error).includes("already open for write")) throw error;
      this.#id = open(library.module.H5F_ACC_SWMR_READ);
    }
    this.#decoder = new Decoder(library.module, this.#id);
  }

  [Symbol.dispose](): void {
    this.library.run((h5) => h5.close_file(this.#id));
  }

  /** Undefined where there is nothing, or a link that leads nowhere. */
  kind(path: string): "group" | "dataset" | undefined {
    if (path === "/") return "group";
    if (this.kind(path.slice(0, path.lastIndexOf("/")) || "/") !== "group") return undefined;
    const { H5G_GROUP, H5G_DATASET } = this.library.module;
    try {
      const type = this.library.run((h5) => h5.get_type(this.#id, path));
      return type === H5G_GROUP ? "group" : type === H5G_DATASET ? "dataset" : undefined;
    } catch (error) {
      const dangling = /component not found|too many links|doesn't exist/.test(messageOf(error));
      if (dangling || this.reading.absent.size > 0) return undefined;
      throw error;
    }
  }

  /** Where an external link leads. Like the library, it looks beside this file for one that has moved. */
  externalLink(path: string): { file: string; path: string } | undefined {
    const { filename, obj_path } = this.library.run((h5) => h5.get_external_link(this.#id, path));
    if (!filename) return undefined;
    const inner = isAbsolute(filename) ? basename(filename) : filename;
    const folders = [this.path, this.reading.pass(this.path) ?? this.path].map((file) => dirname(file));
    const places = [...isAbsolute(filename) ? [filename] : [], ...folders.map((folder) => `${folder}/${inner}`)];
    return { file: places.find((place) => this.reading.pass(place)) ?? places[0]!, path: obj_path };
  }

  /**
   * Works on an existing node in the file that holds it. Through an external link, the library would look for an
   * attribute's text, or a reference's target, in the file that holds the link.
   */
  atHome<T>(path: string, work: (file: OpenFile, path: string) => T): T {
    const names = path.split("/").filter((name) => name && name !== ".");
    for (let depth = 1; depth <= names.length && this.reading.opened.size > 1; depth++) {
      const [parent, rest] = [names.slice(0, depth - 1), names.slice(depth)];
      const here = `/${names.slice(0, depth).join("/")}`;
      const soft = this.library.run((h5) => h5.get_symbolic_link(this.#id, here));
      if (soft) return this.atHome([...soft.startsWith("/") ? [] : parent, soft, ...rest].join("/"), work);
      const link = this.externalLink(here);
      if (!link) continue;
      using other = new OpenFile(this.library, this.reading, link.file);
      return other.atHome([link.path, ...rest].join("/"), work);
    }
    return work(this, `/${names.join("/")}`);
  }

  names(path: string): string[] {
    return this.library.run((h5) => h5.get_names(this.#id, path, false));
  }

  describe(path: string): Metadata {
    return this.library.run((h5) => h5.get_dataset_metadata(this.#id, path));
  }

  attributes(path: string): [string, Value][] {
    return this.library.run((h5) => h5.get_attribute_names(this.#id, path)).map((name) => {
      const type = this.library.run((h5) => h5.get_attribute_metadata(this.#id, path, name));
      // A long double, for one, cannot be read. That must not cost its dataset, or the other attributes.
      if (!type.shape || !isReadable(type)) return [name, null];
      const data = this.#fetch(type, type.total_size, `${path}@${name}`, {
        read: (to) => this.library.module.get_attribute_data(this.#id, path, name, to),
        free: (at) => this.library.module.reclaim_vlen_memory(this.#id, path, name, at),
      });
      return [name, nested({ shape: type.shape, data })];
    });
  }

  /** The elements of a dataset that `spans` select. With `raw`, they are left as bytes. */
  read(path: string, type: Metadata, spans: Span[], raw = false): Block["data"] {
    const h5 = this.library.module;
    const [count, start, step] = (["count", "start", "step"] as const)
      .map((key) => spans.length ? spans.map((span) => BigInt(span[key])) : null);
    this.#chooseFilter(path);
    const absent = new Set(this.reading.absent);
    const data = this.#fetch(type, elementCount(spans.map((span) => span.count)), path, {
      read: (to) => h5.get_dataset_data(this.#id, path, count!, start!, step!, to),
      free: (at) => h5.reclaim_vlen_memory_count(this.#id, path, "", at, count ?? []),
    }, raw);
    // The library looks for a virtual dataset's source in several places, and takes one that is in none for zeros.
    const lost = [...this.reading.absent].find((file) => !absent.has(file) && !this.reading.found.has(basename(file)));
    if (lost) {
      throw new Failure("missing", `A part of ${quote(path)} is in ${lost}, which is gone. Put that file back.`);
    }
    const dtype = type.type === INTEGER_CLASS && storedDtype(type);
    if (dtype) {
      const address = littleEndian(
        Uint8Array.from(this.library.run((h5) => h5.create_object_reference(this.#id, path))),
      );
      applyPrecision(this.path, address, raw ? viewAs(dtype, data as Uint8Array) : data as NumberArray, type.signed);
    }
    return data;
  }

  #chooseFilter(path: string): void {
    const filters = this.library.run((h5) => h5.get_dataset_filters(this.#id, path))
      .filter(({ id }) => id >= FIRST_PLUGIN_FILTER);
    const unknown = filters.find(({ id }) => !FILTER_FILES[id]);
    if (unknown) {
      const filter = `filter ${unknown.id} (${quote(unknown.name)})`;
      throw new Failure("invalid", `${quote(path)} is compressed with ${filter}, which Gimlet lacks. Use h5py.`);
    }
    this.library.onlyFilter = filters.length === 1 ? `libH5Z${FILTER_FILES[filters[0]!.id]}.so` : undefined;
  }

  #fetch(
    type: Metadata,
    count: number,
    what: string,
    source: { read(to: bigint): void; free(at: bigint): void },
    raw = false,
  ): Block["data"] {
    const size = count * (raw ? type.size : itemBytesOf(type));
    if (size > MAX_REQUEST_BYTES) {
      const sizes = `${formatBytes(size)} at once, and the limit is ${formatBytes(MAX_REQUEST_BYTES)}`;
      throw new Failure("too_large", `Reading ${quote(what)} would take ${sizes}. Select a part of each row.`);
    }
    const decode = (bytes: Uint8Array): Block["data"] => raw ? bytes : this.#decoder.elements(type, bytes);
    if (count === 0) return decode(new Uint8Array());
    const scratch = this.library.scratch(count * type.size);
    // Where a dataset has no fill value, the library leaves the memory as an earlier request left it.
    scratch.bytes().fill(0);
    this.library.run(() => source.read(scratch.pointer));
    try {
      return this.library.run(() => decode(scratch.bytes().slice()));
    } finally {
      if (holdsPointers(type)) this.library.run(() => source.free(scratch.pointer));
    }
  }
}
