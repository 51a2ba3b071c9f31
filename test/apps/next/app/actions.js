"use server";

export async function start() {
  return "started";
}

export async function stop() {
  return "stopped";
}
