/** Over an hour's worth, for a stream that is stored at every commit. */
const REMEMBERED_STARTS = 10_000;

/**
 * The room that compressed chunks have left behind in a file when they were stored again, with more rows. No chunk is
 * put where another began: a reader that still has the old index must meet an error there, and not the wrong rows.
 */
export class FreeSpace {
  /** In the order of the file, and never adjacent. */
  #gaps: { at: number; end: number }[] = [];
  #oldStarts = new Set<number>();

  /** A place for `size` bytes in a file that ends at `fileEnd`. It may reach beyond that. */
  take(size: number, fileEnd: number): number {
    for (const [index, gap] of this.#gaps.entries()) {
      let at = gap.at;
      while (this.#oldStarts.has(at)) at++;
      if (at + size > gap.end && gap.end !== fileEnd) continue;
      const rests = [{ at: gap.at, end: at }, { at: at + size, end: gap.end }];
      this.#gaps.splice(index, 1, ...rests.filter(({ at, end }) => at < end));
      return at;
    }
    return fileEnd;
  }

  give(at: number, size: number): void {
    const before = this.#gaps.find((gap) => gap.end === at);
    const after = this.#gaps.find((gap) => gap.at === at + size);
    const joined = { at: before?.at ?? at, end: after?.end ?? at + size };
    this.#gaps = [...this.#gaps.filter((gap) => gap !== before && gap !== after), joined].sort((a, b) => a.at - b.at);
    if (this.#oldStarts.add(at).size > REMEMBERED_STARTS) {
      this.#oldStarts.delete(this.#oldStarts.values().next().value!);
    }
  }
}
