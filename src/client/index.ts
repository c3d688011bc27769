export { ERROR_CODES, type ErrorCode, OnqlError } from "../errors.js";
export { type Client, connect } from "./client.js";
export { ConnectionError } from "./errors.js";
export type { Subscription } from "./streams.js";
export type * from "./types.js";
