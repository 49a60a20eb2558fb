import * as v from "valibot";
import { Failure } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { unixNow } from "../../base/time.ts";
import { Id, Line } from "../../model/records.ts";
import type { Store } from "../../base/store/store.ts";

/** A visit of one proposal to the beamline, such as `hg123-1`. */
export const BlSession = v.object({
  sessionid: Id,
  session: v.string(),
  proposalid: Id,
  proposal: v.string(),
  visit_number: Id,
  startdate: v.number(),
  enddate: v.number(),
  active: v.boolean(),
});
export type BlSession = v.InferOutput<typeof BlSession>;

const Seconds = v.pipe(v.number(), v.minValue(0), v.maxValue(1e11));

export const NewBlSession = v.strictObject({
  proposal: v.pipe(
    v.string(),
    v.regex(/^[A-Za-z0-9][A-Za-z0-9 _-]{0,63}$/, "Use letters and digits, as in hg123 or HG-123."),
  ),
  title: v.optional(Line),
  startdate: v.optional(Seconds),
  enddate: v.optional(Seconds),
  members: v.optional(v.pipe(v.array(Line), v.maxLength(1000)), []),
});

export const Proposal = v.object({ proposalid: Id, proposal: v.string(), title: v.nullable(v.string()) });
export type Proposal = v.InferOutput<typeof Proposal>;

const DEFAULT_DAYS = 7;
const SELECT = "SELECT sessionid, session, proposalid, proposal, visit_number, startdate, enddate " +
  "FROM blsessions JOIN proposals USING (proposalid)";

interface SessionChange {
  startdate?: number;
  enddate?: number;
  add_members?: string[];
  remove_members?: string[];
}

const ADD_PROPOSAL = `INSERT INTO proposals (proposal, title) VALUES (?, ?)
  ON CONFLICT DO UPDATE SET title = coalesce(excluded.title, title)`;

const ADD_VISIT = `INSERT INTO blsessions
  SELECT NULL, proposalid, ?1 || '-' || (count(sessionid) + 1), count(sessionid) + 1, ?2, ?3
  FROM proposals LEFT JOIN blsessions USING (proposalid) WHERE proposal = ?1`;

/** Proposals, their beamline sessions, and who takes part in them. */
export class BlSessions {
  constructor(private readonly store: Store) {}

  /** Adds the proposal's next visit, and the proposal if it is new. */
  async add(fields: v.InferOutput<typeof NewBlSession>): Promise<BlSession> {
    const { title = null, startdate = unixNow(), enddate = startdate + DEFAULT_DAYS * 86_400, members } = fields;
    // As the saving has it, or the session would not find its own folder.
    const proposal = fields.proposal.toLowerCase().replace(/[ _-]/g, "");
    if (enddate <= startdate) throw new Failure("invalid", "A session must end after it starts.");
    const [, sessionid] = await this.store.transaction(() => {
      this.store.run(ADD_PROPOSAL, proposal, title);
      this.store.run(ADD_VISIT, proposal, startdate, enddate);
      const sql = "INSERT OR IGNORE INTO session_members SELECT max(sessionid), ? FROM blsessions";
      for (const login of members) this.store.run(sql, this.#personid(login));
    });
    return this.#select("WHERE sessionid = ?", sessionid!)[0]!;
  }

  /** Makes all of the changes, or none. */
  async change(
    session: string,
    { add_members = [], remove_members = [], ...dates }: SessionChange,
  ): Promise<BlSession> {
    const { sessionid, startdate, enddate } = { ...this.get(session), ...dates };
    if (enddate <= startdate) throw new Failure("invalid", "A session must end after it starts.");
    const { store } = this;
    await store.transaction(() => {
      for (const login of add_members) {
        store.run("INSERT OR IGNORE INTO session_members VALUES (?, ?)", sessionid, this.#personid(login));
      }
      for (const login of remove_members) {
        store.run("DELETE FROM session_members WHERE sessionid = ? AND personid = ?", sessionid, this.#personid(login));
      }
      store.run("UPDATE blsessions SET startdate = ?, enddate = ? WHERE sessionid = ?", startdate, enddate, sessionid);
    });
    return this.get(session);
  }

  #personid(login: string): number {
    const person = this.store.get<{ personid: number }>("SELECT personid FROM people WHERE login = ?", login);
    if (!person) throw new Failure("missing", `There is no user ${quote(login)}. Add one with \`gimlet user add\`.`);
    return person.personid;
  }

  members(sessionid: number): string[] {
    const sql = "SELECT login FROM session_members JOIN people USING (personid) WHERE sessionid = ? ORDER BY login";
    return this.store.all<{ login: string }>(sql, sessionid).map(({ login }) => login);
  }

  /** Newest first. Without a person, all of them. */
  list(personid?: number): BlSession[] {
    const own = "WHERE sessionid IN (SELECT sessionid FROM session_members WHERE personid = ?)";
    const order = "ORDER BY startdate DESC";
    return personid === undefined ? this.#select(order) : this.#select(`${own} ${order}`, personid);
  }

  get(session: string, personid?: number): BlSession {
    const found = personid === undefined
      ? this.#select("WHERE session = ?", session)[0]
      : this.list(personid).find((own) => own.session === session);
    if (found) return found;
    throw new Failure("missing", `There is no beamline session ${quote(session)}${personid ? " of yours" : ""}.`);
  }

  proposals(personid?: number): Proposal[] {
    const own = new Set(this.list(personid).map(({ proposalid }) => proposalid));
    return this.store.all<Proposal>("SELECT * FROM proposals ORDER BY proposal").filter((row) =>
      own.has(row.proposalid)
    );
  }

  #select(clause: string, ...parameters: (string | number)[]): BlSession[] {
    const now = unixNow();
    return this.store.all<BlSession>(`${SELECT} ${clause}`, ...parameters)
      .map((row) => ({ ...row, active: row.startdate <= now && now <= row.enddate }));
  }
}
