// An authorize hook that is steered by words in the payload, and tells the last request that it saw.
import { setTimeout as sleep } from "node:timers/promises";
import { refuse } from "onqld/plugin";

let last;

export default {
  name: "gate",
  async authorize(request) {
    const text = JSON.stringify(request.payload);
    if (text.includes("TELL")) refuse(last);
    last = JSON.stringify(request);
    if (text.includes("SLOW")) await sleep(50);
    if (text.includes("REFUSE")) refuse("closed for the night");
    if (text.includes("THROW")) throw new Error(text);
    if (text.includes("MEDDLE")) request.payload.query = "0";
    return request.payload?.params?.verdict;
  },
};
