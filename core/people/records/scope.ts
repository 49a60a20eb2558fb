import { Failure } from "../../base/errors.ts";
import { quote, suggest } from "../../base/text.ts";
import type { Listing, Parameter } from "../../base/store/store.ts";

/** The sessions whose records someone may see. Undefined means all, for staff. */
export type Visible = readonly number[] | undefined;

/** Whose records someone works with. */
export interface Scope {
  /** The selected beamline session, which new records go into and lists are narrowed to. */
  sessionid: number | null;
  visible?: Visible;
}

export interface Query {
  s?: string;
  order?: "asc" | "desc";
  order_by?: string;
}

/** A condition and the values that it binds. One with an undefined value does not apply. */
export type Condition = [sql: string, value: Parameter | undefined];

/** The one rule for scans, items, files, records and events: they belong to a beamline session, and its members see them. */
export function maySee({ visible }: Pick<Scope, "visible">, { sessionid }: { sessionid: number | null }): boolean {
  return !visible || (sessionid !== null && visible.includes(sessionid));
}

/** The same rule, for a query. */
export function visibleIn({ visible }: Scope): Condition {
  return ["sessionid IN (SELECT value FROM json_each(?))", visible && JSON.stringify(visible)];
}

export function listedIn(scope: Scope): Condition[] {
  return [visibleIn(scope), ["sessionid = ?", scope.sessionid ?? undefined]];
}

export function containing(column: string, text: string | undefined): Condition {
  // SQLite's `lower` knows only ASCII, so any other letter is looked for in both of its cases.
  const pattern = text?.replace(/[*?[A-Z]|\P{ASCII}/gu, (one) => {
    const cases = [one, one.toLowerCase(), one.toUpperCase()].filter((other) => other.length === one.length);
    return /[A-Z]/.test(one) ? one.toLowerCase() : `[${[...new Set(cases)].join("")}]`;
  });
  return [`lower(${column}) GLOB ?`, pattern ? `*${pattern}*` : undefined];
}

/** `orders` lists the columns that may be ordered by; the first is the default. No user's text enters the SQL. */
export function listing(
  columns: string,
  table: string,
  conditions: Condition[],
  orders: string[],
  query: Query = {},
): Listing {
  const column = orders.find((name) => name === (query.order_by ?? orders[0]));
  if (!column) {
    throw new Failure("invalid", `Cannot order by ${quote(query.order_by!)}. ${suggest(query.order_by!, orders)}`);
  }
  const applying = conditions.filter(([, value]) => value !== undefined);
  return {
    columns,
    from: applying.length ? `${table} WHERE ${applying.map(([sql]) => sql).join(" AND ")}` : table,
    order: `${column} ${query.order === "desc" ? "DESC" : "ASC"}`,
    parameters: applying.map(([, value]) => value!),
  };
}

export const ONE = { page: 1, per_page: 1 };

export function found<Row>(row: Row | undefined, kind: string, id: number): Row {
  if (row === undefined) throw new Failure("missing", `There is no ${kind} ${id} in your beamline sessions.`);
  return row;
}
