// Keyboard, on-screen stick and gamepad. Each says what is held; none decides whether to drive.
import { type Demand, RELEASED } from "./hold";

const DEAD_ZONE = 0.15;
const DEADMAN_BUTTON = 5; // The right bumper, in the standard mapping.
const DIRECTIONS = new Map([
  ["KeyW", "up"], ["ArrowUp", "up"], ["KeyS", "down"], ["ArrowDown", "down"],
  ["KeyA", "left"], ["ArrowLeft", "left"], ["KeyD", "right"], ["ArrowRight", "right"],
]);

function axis(deflection: number): number {
  const beyond = Math.min(1, Math.abs(deflection)) - DEAD_ZONE;
  return beyond > 0 ? (Math.sign(deflection) * beyond) / (1 - DEAD_ZONE) : 0;
}

export class Keys {
  private readonly down = new Set<string>();
  /** Down when focus left. No release is seen elsewhere, so each may still be held. */
  private readonly unsure = new Set<string>();

  static steers(code: string): boolean {
    return DIRECTIONS.has(code);
  }

  /** False if this cannot be trusted to be a fresh press. */
  press(code: string, repeat: boolean): boolean {
    const fresh = !repeat && !this.unsure.has(code);
    const known = this.down.has(code);
    this.down.add(code);
    return fresh || known;
  }

  release(code: string): void {
    this.down.delete(code);
    this.unsure.delete(code);
  }

  loseFocus(): void {
    for (const code of this.down) this.unsure.add(code);
    this.down.clear();
  }

  /** Opposite keys would add up to a neutral while both are held. */
  get opposed(): boolean {
    return (this.has("up") && this.has("down")) || (this.has("left") && this.has("right"));
  }

  demand(): Demand {
    return {
      held: this.down.size > 0,
      forward: Number(this.has("up")) - Number(this.has("down")),
      left: Number(this.has("left")) - Number(this.has("right")),
    };
  }

  private has(direction: string): boolean {
    return [...this.down].some((code) => DIRECTIONS.get(code) === direction);
  }
}

/** The knob has to be taken and dragged, so a stray tap or a scroll moves nothing. */
export class Stick {
  private grip: { pointer: number; x: number; y: number; reach: number } | undefined;
  private current = RELEASED;

  constructor(knob: HTMLElement, pad: HTMLElement, onGripChange: () => void) {
    knob.addEventListener("pointerdown", (event) => {
      if (this.grip || event.button !== 0) return;
      knob.setPointerCapture(event.pointerId);
      pad.focus({ preventScroll: true });
      const reach = (pad.clientWidth - knob.offsetWidth) / 2;
      this.grip = { pointer: event.pointerId, x: event.clientX, y: event.clientY, reach };
      this.current = { ...RELEASED, held: true };
      onGripChange();
    });
    knob.addEventListener("pointermove", (event) => {
      if (this.grip?.pointer !== event.pointerId) return;
      const { x, y, reach } = this.grip;
      this.current = { held: true, forward: axis((y - event.clientY) / reach), left: axis((x - event.clientX) / reach) };
    });
    for (const type of ["pointerup", "pointercancel", "lostpointercapture"] as const) {
      knob.addEventListener(type, (event) => {
        if (this.grip?.pointer !== event.pointerId) return;
        this.grip = undefined;
        this.current = RELEASED;
        onGripChange();
      });
    }
    pad.addEventListener("contextmenu", (event) => event.preventDefault());
  }

  demand(): Demand {
    return this.current;
  }
}

/** The left stick, while the bumper is held. The bumper counts only if pressed with the stick centred. */
export class Gamepads {
  private engaged: number | undefined;
  private centred = new Set<number>();

  /** Browsers freeze a gamepad's state while the page has no focus, so what was seen proves nothing. */
  forget(): void {
    this.engaged = undefined;
    this.centred.clear();
  }

  demand(): Demand {
    // Browsers may withhold gamepads from pages that are not on HTTPS or localhost.
    const pads = (navigator.getGamepads?.() ?? []).flatMap((pad) => (pad?.mapping === "standard" ? [pad] : []));
    const stick = ({ axes }: Gamepad) => ({ forward: axis(-(axes[1] ?? 0)), left: axis(-(axes[0] ?? 0)) });
    const pressed = pads.filter((pad) => pad.buttons[DEADMAN_BUTTON]?.pressed);
    const active = pressed.find(({ index }) => index === this.engaged) ?? pressed.find(({ index }) => this.centred.has(index));
    this.engaged = active?.index;
    this.centred = new Set(pads.filter((pad) => !stick(pad).forward && !stick(pad).left).map(({ index }) => index));
    return active ? { held: true, ...stick(active) } : { ...RELEASED, held: pressed.length > 0 };
  }
}
