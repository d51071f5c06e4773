// Usage: node sparkplug.mjs PACKAGE. Answers each line, {"decode": hex} or {"encode": payload}.
import { createRequire } from "node:module";
import readline from "node:readline";

const codec = createRequire(import.meta.url)(process.argv[2]).get("spBv1.0");
const longs = (_, value) => (value && value.toNumber ? value.toNumber() : value);

for await (const line of readline.createInterface({ input: process.stdin })) {
  const { decode, encode } = JSON.parse(line);
  const answer = encode
    ? Buffer.from(codec.encodePayload(encode)).toString("hex")
    : codec.decodePayload(Buffer.from(decode, "hex"));
  console.log(JSON.stringify(answer, longs));
}
