import * as v from "valibot";
import { Topic } from "../../base/async.ts";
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
  /** Ends it by the agent's clock. */
  end_now?: boolean;
  add_members?: string[];
  remove_members?: string[];
}

const ADD_PROPOSAL = `INSERT INTO proposals (proposal, title) VALUES (?, ?)
  ON CONFLICT DO UPDATE SET title = coalesce(excluded.title, title)`;

const ADD_VISIT = `INSERT INTO blsessions
  SELECT NULL, proposalid, ?1 || '-' || number, number, ?2, ?3 FROM (
    SELECT proposalid, coalesce(max(visit_number), 0) + 1 AS number
    FROM proposals LEFT JOIN blsessions USING (proposalid) WHERE proposal = ?1
  )`;

/** Every table whose rows can belong to a session. */
const RECORD_TABLES = `SELECT tables.name FROM sqlite_schema tables, pragma_table_info(tables.name) columns
  WHERE tables.type = 'table' AND columns.name = 'sessionid' AND tables.name NOT IN ('blsessions', 'session_members')`;

/** As the saving has it, or a session would not find its own folder. */
export function proposalName(typed: string): string {
  return typed.toLowerCase().replace(/[ _-]/g, "");
}

/** Of one proposal's sessions, newest first: the selected one, or else the present one. */
export function presentOf(sessions: BlSession[], selected: number | null): BlSession | undefined {
  return sessions.find(({ sessionid }) => sessionid === selected) ?? sessions.find(({ active }) => active) ??
    sessions.find(({ startdate }) => startdate <= unixNow()) ?? sessions.at(-1);
}

/** Proposals, their beamline sessions, and who takes part in them. */
export class BlSessions {
  readonly changes = new Topic<void>();

  constructor(private readonly store: Store) {}

  /** Adds the proposal's next visit, and the proposal if it is new. */
  async add(fields: v.InferOutput<typeof NewBlSession>): Promise<BlSession> {
    const { title = null, startdate = unixNow(), enddate = startdate + DEFAULT_DAYS * 86_400, members } = fields;
    const proposal = proposalName(fields.proposal);
    if (enddate <= startdate) throw new Failure("invalid", "A session must end after it starts.");
    const [, sessionid] = await this.store.transaction(() => {
      this.store.run(ADD_PROPOSAL, proposal, title);
      this.store.run(ADD_VISIT, proposal, startdate, enddate);
      const sql = "INSERT OR IGNORE INTO session_members SELECT max(sessionid), ? FROM blsessions";
      for (const login of members) this.store.run(sql, this.#personid(login));
    });
    this.changes.emit();
    return this.#select("WHERE sessionid = ?", sessionid!)[0]!;
  }

  /** Makes all of the changes, or none. */
  async change(
    session: string,
    { add_members = [], remove_members = [], end_now, ...dates }: SessionChange,
  ): Promise<BlSession> {
    const { sessionid, proposal, startdate, enddate: planned } = { ...this.get(session), ...dates };
    const enddate = end_now ? Math.min(planned, unixNow()) : planned;
    if (end_now && enddate <= startdate) throw new Failure("conflict", `${session} has not begun. Remove it instead.`);
    const named = this.members(sessionid).map((login) => login.toLowerCase());
    const byGroup = this.groupMembers(proposal).find((login) =>
      !named.includes(login.toLowerCase()) && remove_members.some((one) => one.toLowerCase() === login.toLowerCase())
    );
    if (byGroup) {
      throw new Failure("conflict", `${byGroup} is in ${proposal} by a group of the facility. Take them out of that.`);
    }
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
    this.changes.emit();
    return this.get(session);
  }

  /** Only while nothing belongs to it: the next session may get its id. */
  async remove(session: string): Promise<void> {
    const { store } = this;
    await store.flush();
    const { sessionid } = this.get(session);
    const isUsed = store.all<{ name: string }>(RECORD_TABLES)
      .some(({ name }) => store.get(`SELECT 1 FROM ${name} WHERE sessionid = ? LIMIT 1`, sessionid));
    if (isUsed) {
      throw new Failure("conflict", `${session} has scans or other records, which must stay. End it instead.`);
    }
    await store.transaction(() => {
      store.run("DELETE FROM session_members WHERE sessionid = ?", sessionid);
      store.run("DELETE FROM blsessions WHERE sessionid = ?", sessionid);
      store.run("UPDATE clients SET blsession = NULL WHERE blsession = ?", session);
      store.run("DELETE FROM proposals WHERE proposalid NOT IN (SELECT proposalid FROM blsessions)");
      store.keyValues("caches").set(`session ${sessionid}`, undefined);
    });
    this.changes.emit();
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

  /** Those whom their provider's groups made members of all the proposal's sessions, at their last login. */
  groupMembers(proposal: string): string[] {
    const sql = "SELECT login FROM proposal_members JOIN people USING (personid) WHERE proposal = ? ORDER BY login";
    return this.store.all<{ login: string }>(sql, proposal).map(({ login }) => login);
  }

  /** Newest first. Without a person, all of them. */
  list(personid?: number): BlSession[] {
    const own = `WHERE sessionid IN (SELECT sessionid FROM session_members WHERE personid = ?)
      OR proposal IN (SELECT proposal FROM proposal_members WHERE personid = ?)`;
    const order = "ORDER BY startdate DESC";
    return personid === undefined ? this.#select(order) : this.#select(`${own} ${order}`, personid, personid);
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
      .map((row) => ({ ...row, active: row.startdate <= now && now < row.enddate }));
  }
}
