// What people write in a logbook. A note is never changed or removed, here as in a paper one.
import * as v from "valibot";
import { Topic } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import type { Store } from "../base/store/store.ts";
import { unixNow } from "../base/time.ts";
import type { Picture } from "./note-picture.ts";

const MAX_NOTE_CHARACTERS = 20_000;

/** Of one proposal, so that nobody fills the disk of the database. */
const MAX_PICTURES = 2000;

export const NoteText = v.pipe(
  v.string(),
  v.maxLength(MAX_NOTE_CHARACTERS, `A note has ${MAX_NOTE_CHARACTERS} characters at most. Split it.`),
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
  /** Null without a picture, and else whether ICAT has the text, which it takes apart from that. */
  text_sent: 0 | 1 | null;
}

export class Notes {
  /** A note has been added, or sent. */
  readonly changes = new Topic<Note>();

  constructor(private readonly store: Store) {}

  async add(
    { proposal, sessionid, author, text, icat }: Omit<Note, "noteid" | "time" | "text_sent">,
    picture?: Picture,
  ): Promise<Note> {
    const { store } = this;
    if (
      picture && store.count("notes JOIN note_pictures USING (noteid) WHERE proposal = ?", proposal) >= MAX_PICTURES
    ) {
      throw new Failure("too_large", `A logbook holds ${MAX_PICTURES} pictures at most. Add the note without one.`);
    }
    const [noteid] = await store.transaction(() => {
      store.run(
        "INSERT INTO notes VALUES (NULL, ?, ?, ?, ?, ?, ?)",
        proposal,
        sessionid,
        unixNow(),
        author,
        text,
        icat,
      );
      if (!picture) return;
      store.run("INSERT INTO note_pictures VALUES (last_insert_rowid(), 0, ?, ?)", picture.type, picture.bytes);
    });
    return this.#tell(noteid!);
  }

  find(noteid: number): Note | undefined {
    const sql = "SELECT notes.*, text_sent FROM notes LEFT JOIN note_pictures USING (noteid) WHERE noteid = ?";
    return this.store.get<Note>(sql, noteid);
  }

  get(noteid: number): Note {
    return this.find(noteid)!;
  }

  pictureOf(noteid: number): Picture | undefined {
    return this.store.get<Picture>("SELECT type, bytes FROM note_pictures WHERE noteid = ?", noteid);
  }

  async markTextSent(noteid: number): Promise<void> {
    await this.store.run("UPDATE note_pictures SET text_sent = 1 WHERE noteid = ?", noteid);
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
