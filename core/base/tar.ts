// A tar archive in POSIX's pax form, which has no limit on a name or a size, made piece by piece.
import { createTarPacker } from "modern-tar";

export interface TarMember {
  name: string;
  size: number;
  modified: Date;
  content: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

/** It fails if a member's content does not have its size. */
export function tar(members: AsyncIterable<TarMember>): ReadableStream<Uint8Array> {
  const { readable, controller } = createTarPacker();
  async function fill(): Promise<void> {
    for await (const { name, size, modified, content } of members) {
      // Only a name in a pax record is known to be UTF-8.
      await ReadableStream.from(content).pipeTo(controller.add({ name, size, mtime: modified, pax: { path: name } }));
    }
    controller.finalize();
  }
  fill().catch((error) => controller.error(error));
  return readable;
}
