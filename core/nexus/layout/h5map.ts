import type { ScanDocument } from "../../model/scan.ts";
import type { FileTrees } from "../../model/tree.ts";
import type { ScanProgress } from "./progress.ts";

export function publishedTrees(scan: ScanDocument, progress: ScanProgress, warn: (message: string) => void): FileTrees {
  throw new Error(`${scan} ${progress} ${warn}`);
}
