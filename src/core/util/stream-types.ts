// The core's streams have the interface of Node's. These are only its types: the classes come from the platform.

type NodeStreams = typeof import("stream");

export type StreamClasses = Pick<NodeStreams, "Readable" | "Duplex" | "Transform" | "pipeline">;
export type Readable = InstanceType<NodeStreams["Readable"]>;
export type Writable = InstanceType<NodeStreams["Writable"]>;
export type Duplex = InstanceType<NodeStreams["Duplex"]>;
export type Transform = InstanceType<NodeStreams["Transform"]>;
