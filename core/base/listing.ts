// The parameters that every list takes, in core and plugin routes alike.
import * as v from "valibot";

export const MAX_PER_PAGE = 1000;

const count = (most: number) => v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(most));

export const PAGING = {
  page: v.optional(count(1e9), 1),
  per_page: v.optional(count(MAX_PER_PAGE), 25),
};

export const ORDERING = {
  order_by: v.optional(v.pipe(v.string(), v.regex(/^[A-Za-z_][A-Za-z0-9_]{0,63}$/, "Name one column."))),
  order: v.optional(v.picklist(["asc", "desc"]), "asc"),
};

const isDirection = (word: unknown): boolean => word === "asc" || word === "desc";

/** Daiquiri's manual has the column in `order` and the direction in `order_by`, and its client the reverse. */
export function withOrderRighted(query: Record<string, unknown>): Record<string, unknown> {
  const { order, order_by, ...rest } = query;
  const isReversed = !isDirection(order) && (order_by === undefined || isDirection(order_by));
  if (!isReversed) return query;
  return { ...rest, ...order_by !== undefined && { order: order_by }, ...order !== undefined && { order_by: order } };
}

export const SEARCH = { s: v.optional(v.pipe(v.string(), v.maxLength(255))) };

export interface Page {
  page: number;
  per_page: number;
}

export interface Rows<Row> {
  total: number;
  rows: Row[];
}

export function allRows<Row>(rows: Row[]): Rows<Row> {
  return { total: rows.length, rows };
}
