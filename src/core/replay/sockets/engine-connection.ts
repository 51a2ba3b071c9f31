import type { ReplayRequest } from "../../messages/http/request.js";
import { handshakeIn, PACKETS } from "../../messages/protocols/sockets/engine-io.js";
import type { Transcript } from "../../model/conversations/transcript.js";
import { LIMITS } from "../../util/limits.js";
import type { ConversationContext } from "./conversation-context.js";
import type { Peer } from "./outbox.js";
import { Player } from "./player.js";

/** One socket.io connection, whose packets go by polling until the client upgrades to a WebSocket. */
export class EngineConnection {
  readonly #player: Player;
  #queue: (string | Buffer)[] = [];
  #socket: Peer | undefined;
  /** Serves the poll that is open. */
  #wake: (() => void) | undefined;
  /** How many have come. Only the end of the latest leaves the connection idle. */
  #polls = 0;
  #idle: NodeJS.Timeout | undefined;
  #hasOpened = false;
  /** The socket that the client is trying. It switches only once it has no poll open, so none is held meanwhile. */
  #probed: Peer | undefined;
  #queuedLength = 0;
  #isClosed = false;

  constructor(
    transcript: Transcript,
    readonly context: ConversationContext,
    sid: string,
    private readonly onClose: () => void,
  ) {
    this.#player = new Player(transcript, context, {
      send: (data) => {
        const handshake = typeof data === "string" && !this.#hasOpened ? handshakeIn(data) : undefined;
        this.#hasOpened = true;
        this.#send(handshake && handshake.sid !== sid ? `0${JSON.stringify({ ...handshake, sid })}` : data);
      },
      close: (code, reason) => this.close(code, reason),
    });
    this.#player.start();
  }

  /** The packets for one poll, as soon as there are any. */
  async poll({ client }: ReplayRequest): Promise<(string | Buffer)[]> {
    const poll = ++this.#polls;
    clearTimeout(this.#idle);
    this.#wake?.();
    if (!this.#queue.length && !this.#socket && !this.#probed && !this.#isClosed) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        client?.onDone(resolve);
      });
    }
    if (poll === this.#polls && !this.#socket && !this.#isClosed)
      this.#idle = setTimeout(() => this.close(), LIMITS.pollingIdleMs);
    this.#idle?.unref?.();
    const packets = client?.isDone ? [] : this.#queue.splice(0);
    return packets.length ? packets : [this.#isClosed ? PACKETS.close : PACKETS.noop];
  }

  receive(packet: string | Buffer): void {
    if (!this.#isClosed) this.#player.receive(packet);
  }

  /** A WebSocket takes over once the client has tried it and said so. */
  upgrade(socket: Peer): Pick<Player, "receive" | "stop"> {
    return {
      receive: (packet) => {
        if (packet === PACKETS.probe) {
          socket.send(PACKETS.probed);
          this.#probed = socket;
          this.#wake?.();
        } else if (packet === PACKETS.upgrade) {
          clearTimeout(this.#idle);
          this.#socket = socket;
          for (const waiting of this.#queue.splice(0)) socket.send(waiting);
          this.#wake?.();
        } else this.receive(packet);
      },
      stop: () => {
        if (this.#probed === socket) this.#probed = undefined;
        if (this.#socket === socket) this.close();
      },
    };
  }

  close(code?: number, reason?: string): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    clearTimeout(this.#idle);
    this.#player.stop();
    this.#socket?.close(code, reason);
    this.#wake?.();
    this.onClose();
  }

  #send(packet: string | Buffer): void {
    if (this.#socket) return this.#socket.send(packet);
    this.#queuedLength = (this.#queue.length ? this.#queuedLength : 0) + packet.length;
    // The client sends and sends, and doesn't poll for the replies.
    if (this.#queue.length && this.#queuedLength > LIMITS.messageBytes) return this.close();
    this.#queue.push(packet);
    this.#wake?.();
  }
}
