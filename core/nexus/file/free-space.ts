/** The room that chunks have left behind in a file when they were stored again, with more rows. */
export class FreeSpace {
  /** In the order of the file, and never adjacent. */
  #gaps: { at: number; size: number }[] = [];

  /** A place for `size` bytes in a file that ends at `end`. It may reach beyond that. */
  take(size: number, end: number): number {
    const gap = this.#gaps.find((gap) => gap.size >= size || gap.at + gap.size === end);
    if (!gap) return end;
    [gap.at, gap.size] = [gap.at + size, gap.size - size];
    if (gap.size <= 0) this.#gaps.splice(this.#gaps.indexOf(gap), 1);
    return gap.at - size;
  }

  give(at: number, size: number): void {
    const before = this.#gaps.find((gap) => gap.at + gap.size === at);
    const after = this.#gaps.find((gap) => gap.at === at + size);
    const joined = { at: before?.at ?? at, size: (before?.size ?? 0) + size + (after?.size ?? 0) };
    this.#gaps = [...this.#gaps.filter((gap) => gap !== before && gap !== after), joined].sort((a, b) => a.at - b.at);
  }
}
