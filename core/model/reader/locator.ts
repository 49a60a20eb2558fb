// Finds what a path stands for: a node of the file, or frames in the files that Lima's naming leads to.

import type { DatasetFacts, GroupFacts, Look, LookResult, Progress } from "./backend.ts";
import { isPassing, type Session } from "./file-session.ts";

/** Consecutive rows of a dataset that lie in one file. */
export interface Part {
  file: string;
  path: string;
  rows: number;
}

export interface Found {
  node?: GroupFacts | DatasetFacts;
  /** Undefined outside any scan. */
  progress?: Progress;
  parts: Part[];
}

const FRAMES = /^\/[^/]+\/(?:instrument\/([^/]+)\/data|measurement\/([^/]+))$/;
const DETECTOR = /^\/[^/]+\/instrument\/([^/]+)$/;

const fourDigits = (number: number): string => String(number).padStart(4, "0");

export class Locator {
  /** The frame files that have a successor, and so no longer change. */
  #full: Part[] = [];

  constructor(private readonly session: Session, readonly path: string) {}

  async find(details: Pick<Look, "names" | "attrs">): Promise<Found> {
    const { session, path } = this;
    const { node, scan } = await session.look({ file: session.file, path, ...details });
    const progress = scan?.progress;
    if (node?.kind === "dataset") {
      return { node, progress, parts: [{ file: session.file, path, rows: node.shape?.[0] ?? 1 }] };
    }
    const camera = FRAMES.exec(path)?.slice(1).find((name) => session.limaNames.includes(name));
    const frames = scan && camera ? await this.#frames(scan, camera, details.attrs) : undefined;
    if (frames) return { ...frames, progress };
    if (!scan || progress === "finished" || !session.limaNames.includes(DETECTOR.exec(path)?.[1] ?? "")) {
      return { node, progress, parts: [] };
    }
    const names = [...new Set([...node?.names ?? [], "data"])];
    return { node: { kind: "group", attrs: node?.attrs, names }, progress, parts: [] };
  }

  async #frames(scan: NonNullable<LookResult["scan"]>, name: string, attrs?: boolean): Promise<Found | undefined> {
    const number = /(\d+)\.\d+$/.exec(scan.name)?.[1];
    if (number === undefined) return undefined;
    const partAt = async (index: number): Promise<{ part: Part; node: DatasetFacts } | undefined> => {
      const fields: Record<string, string> = { scan: fourDigits(Number(number)), index: fourDigits(index), name };
      const [way, path] = this.session.limaTemplate.split("::")
        .map((text) => text.replace(/\{(scan|index|name)\}/g, (_, field) => fields[field]!)) as [string, string];
      // This code is in every sandbox, where loading a path library would slow each start.
      const file = way.startsWith("/") ? way : scan.file.replace(/[^/\\]*$/, "") + way;
      try {
        const { node } = await this.session.look({ file, path, attrs });
        return node?.kind === "dataset" ? { node, part: { file, path, rows: node.shape?.[0] ?? 0 } } : undefined;
      } catch (error) {
        // Lima's files cannot be read until it has closed them.
        if (isPassing(error) && (error.kind === "missing" || scan.progress !== "finished")) return undefined;
        throw error;
      }
    };
    for (const parts = [...this.#full];;) {
      // The successor is looked at first: once it exists, the length read after it is final.
      const hasSuccessor = await partAt(parts.length + 1) !== undefined;
      const current = await partAt(parts.length);
      if (!current) return undefined;
      parts.push(current.part);
      if (hasSuccessor) this.#full = [...parts];
      else {
        const shape = [parts.reduce((sum, { rows }) => sum + rows, 0), ...current.node.shape?.slice(1) ?? []];
        return { node: { ...current.node, shape, growable: true }, parts };
      }
    }
  }
}
