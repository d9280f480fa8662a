// Where to connect and as whom. All but the password is remembered in the browser.
import * as v from "valibot";

import { parse } from "./api";
import type { Login } from "./broker";

export interface Settings extends Login {
  operator: string;
  prefix: string;
}

const STORAGE_KEY = "gatewayd-dashboard";
const Remembered = v.object({ url: v.string(), username: v.string(), operator: v.string(), prefix: v.string() });

export function rememberedSettings(): Settings {
  try {
    return { ...parse(Remembered, localStorage.getItem(STORAGE_KEY) ?? ""), password: "" };
  } catch {
    const url = location.host ? `${location.protocol === "https:" ? "wss" : "ws"}://${location.host}/` : "";
    return { url, username: "", password: "", operator: "operator", prefix: "agv" };
  }
}

export function remember({ url, username, operator, prefix }: Settings): void {
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify({ url, username, operator, prefix }));
  } catch {
    // Without storage the form starts afresh next time.
  }
}
