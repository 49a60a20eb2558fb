// `gimlet show FILE [ENTRY] [--follow]`
import { Failure, messageOf } from "../../base/errors.ts";
import { printable } from "../../base/text.ts";
import { openFile } from "../../data/reading/local.ts";
import { isPassing } from "../../model/reader/file-session.ts";
import { entryOf } from "./scan-file.ts";
import { follow } from "./show-follow.ts";
import { listText, scanText } from "./show-text.ts";

export interface ShowOptions {
  follow: boolean;
  /** Ends the following, with the signal's reason. */
  signal?: AbortSignal;
  print?(text: string): void;
}

/** Lists a file's scans, or describes and plots one. With `follow` and no entry, it goes on until it is stopped. */
export async function show(file: string, entry: string | undefined, options: ShowOptions): Promise<void> {
  const { signal, print = (text: string): void => console.log(text) } = options;
  try {
    if (options.follow) {
      await openFile(file).catch((error) => {
        if (!isPassing(error)) throw error;
        print(printable(error.kind === "missing" ? `Waiting for ${file}…` : `${error.message} Waiting…`));
      });
    }
    using root = await openFile(file, { dynamic: options.follow, retryPeriod: 0.2, signal });
    if (options.follow) await follow(root, entry, print, signal);
    else if (entry === undefined) print(await listText(root, await root.keys()));
    else print(await scanText(await entryOf(root, entry)));
  } catch (error) {
    // A message may quote names from the file.
    throw error instanceof Failure ? new Failure(error.kind, printable(messageOf(error))) : error;
  }
}
