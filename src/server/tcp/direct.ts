// Node's streams cost more than a short query does: a fresh buffer for each read, and a request object and a later
// callback for each write. A plain socket whose descriptor is known can do without both. TLS cannot.
import { writeSync } from "node:fs";
import type { Socket } from "node:net";
import { borrow } from "../sockets/loans.js";

/** All sockets of a thread share these, so a chunk is valid only until its listener returns. */
const received = Buffer.allocUnsafeSlow(256 * 1024);
const toSend = Buffer.allocUnsafeSlow(192 * 1024);

/** A socket that gives its chunks to `onChunk`, and emits no "data". */
export function directSocket(descriptor: number, onChunk: (chunk: Buffer) => void): Socket {
  return borrow(descriptor, {
    buffer: received,
    callback(length) {
      onChunk(received.subarray(0, length));
      return true;
    },
  });
}

/** As `socket.write`. The socket must be writable, or else its descriptor may be another's by now. */
export function writeDirectly(socket: Socket, descriptor: number, text: string): void {
  if (socket.writableLength > 0 || text.length * 3 > toSend.length) {
    socket.write(text);
    return;
  }
  const length = toSend.write(text);
  let written = 0;
  try {
    written = writeSync(descriptor, toSend, 0, length);
  } catch {
    // The system's buffer is full, or the client has gone. The stream deals with either.
  }
  if (written < length) socket.write(Buffer.from(toSend.subarray(written, length)));
}
