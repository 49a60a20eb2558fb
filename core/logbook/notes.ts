// What people write in a logbook. A note is never changed or removed, here as in a paper one.
import * as v from "valibot";
import { Topic } from "../base/async.ts";
import type { Store } from "../base/store/store.ts";
import { unixNow } from "../base/time.ts";

const MAX_NOTE_CHARACTERS = 20_000;

export const NoteText = v.pipe(
  v.string(),
  v.maxLength(MAX_NOTE_CHARACTERS, `A note has ${MAX_NOTE_CHARACTERS} characters at most. Split it.`),
  v.regex(/\S/, "Write something."),
  v.check((text) => !/[^\P{Cc}\t\n\r]/u.test(text) && text.isWellFormed(), "Use printable characters."),
);

export interface Note {
  noteid: number;
  proposal: string;
  sessionid: number | null;
  time: number;
  author: string;
  text: string;
  /** Null if it is not meant for ICAT. */
  icat: "waiting" | "sent" | null;
}

export class Notes {
  /** A note has been added, or sent. */
  readonly changes = new Topic<Note>();

  constructor(private readonly store: Store) {}

  async add({ proposal, sessionid, author, text, icat }: Omit<Note, "noteid" | "time">): Promise<Note> {
    const sql = "INSERT INTO notes VALUES (NULL, ?, ?, ?, ?, ?, ?)";
    return this.#tell(await this.store.write(sql, proposal, sessionid, unixNow(), author, text, icat));
  }

  get(noteid: number): Note {
    return this.store.get<Note>("SELECT * FROM notes WHERE noteid = ?", noteid)!;
  }

  /** The ids of those that ICAT has yet to take, oldest first. */
  waiting(): number[] {
    const sql = "SELECT noteid FROM notes WHERE icat = 'waiting' ORDER BY noteid";
    return this.store.all<{ noteid: number }>(sql).map(({ noteid }) => noteid);
  }

  async markSent(noteid: number): Promise<void> {
    await this.store.run("UPDATE notes SET icat = 'sent' WHERE noteid = ?", noteid);
    this.#tell(noteid);
  }

  #tell(noteid: number): Note {
    const note = this.get(noteid);
    this.changes.emit(note);
    return note;
  }
}
