// node client.js MULTIADDR HEX
//
// Pings a node, asks it to identify itself, sends these bytes as a fetch, and prints what came back.
// It listens nowhere and discovers nobody, so it talks only to that address.

import { quic } from "@chainsafe/libp2p-quic";
import { identify } from "@libp2p/identify";
import { ping } from "@libp2p/ping";
import { multiaddr } from "@multiformats/multiaddr";
import { createLibp2p } from "libp2p";

const PINGS = 5;

// js-libp2p needs this, which Node.js has only from version 22.
Promise.withResolvers ??= () => {
  /** @type {any} */
  const parts = {};
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  return parts;
};

const [address, request] = process.argv.slice(2);
const client = await createLibp2p({
  transports: [quic({ ipv6: false })],
  services: { ping: ping(), identify: identify({ runOnConnectionOpen: false }) },
});
const connection = await client.dial(multiaddr(address));

let answered = 0;
for (; answered < PINGS; answered++) {
  await client.services.ping.ping(connection.remotePeer);
}
console.log("pings", String(answered));

const described = await client.services.identify.identify(connection);
console.log("id", described.peerId.toString());
console.log("agent", described.agentVersion);
console.log("listens", described.listenAddrs.join(" "));
console.log("protocols", described.protocols.join(" "));

// Its own side of the stream stays open.
const stream = await connection.newStream("/testbed/fetch/1");
stream.send(Uint8Array.from(Buffer.from(request, "hex")));
const chunks = [];
for await (const chunk of stream) {
  chunks.push(chunk.subarray());
}
console.log("answer", Buffer.concat(chunks).toString("hex"));
await client.stop();
