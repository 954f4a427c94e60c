import { idOf, toList, type Row } from '../../base/values';
import { documentStateOf } from '../../mongoose/state';
import { Ties } from './ties';

/** Who is asking. Rules read it, and validators get it as their second argument. */
export interface AccessContext {
  scopes?: readonly string[] | string;
  scope?: string;
  authUser?: unknown;
  [key: string]: unknown;
}

/** The key under which a context carries the caller of `Model.as`, whom nothing else in it overrides. */
export const BOUND_CALLER = Symbol('modeldef.caller');

/** Loader options that hold for one caller, on every model, whatever it was loaded with. */
export interface Safeguards {
  denyByDefault?: boolean;
  checkReferences?: boolean;
}

/** The key under which a context carries its `Safeguards`. They can only refuse more. */
export const SAFEGUARDS = Symbol('modeldef.safeguards');

export class Caller {
  readonly safeguards: Safeguards;
  readonly scopes: readonly string[];
  readonly isAuthenticated: boolean;
  readonly userId: string | undefined;
  /** Whether row rules hold too, as under `Model.as`. */
  readonly isScoped: boolean;
  /** The caller that outlives this one's call, and that documents remember. */
  readonly lasting: Caller;
  /** Whether it came from `resolve()`, and so keeps what was looked up then. */
  isResolved = false;
  /** Whether its call is a `.cursor()`, which neither `queryTime` nor `responseSize` binds. */
  isStreaming = false;
  #memo: Map<object, unknown> | undefined;
  #ties: Ties | undefined;

  constructor(
    readonly context: Row,
    /** Makes a document remember this caller. Only a caller of `Model.as` has it. */
    readonly bind?: (doc: object, caller: Caller) => void,
    lasting?: Caller,
  ) {
    this.lasting = lasting ?? this;
    this.isScoped = !!bind;
    this.safeguards = (context as { [SAFEGUARDS]?: Safeguards })[SAFEGUARDS] ?? {};
    const { scopes, scope, authUser } = context as AccessContext;
    this.scopes =
      lasting?.scopes ??
      (scope === undefined ? toList(scopes) : [...toList(scopes), ...toList(scope)]);
    this.isAuthenticated = !!authUser;
    this.userId = lasting ? lasting.userId : idOf(authUser);
  }

  get ties(): Ties {
    return (this.#ties ??= new Ties());
  }

  /** The same caller for the length of one call, so that what is looked up goes with the call. */
  forCall(): Caller {
    return this.lasting === this ? new Caller(this.context, this.bind, this) : this;
  }

  /** A lasting caller who keeps what this call has looked up. */
  resolved(): Caller {
    const caller = new Caller(this.context, this.bind);
    caller.#ties = this.ties;
    caller.isResolved = true;
    return caller;
  }

  /** Computes something once for this caller. It is kept here, so that it goes when the caller does. */
  once<Value>(key: object, compute: () => Value): Value {
    this.#memo ??= new Map();
    let value = this.#memo.get(key) as Value;
    if (value === undefined && !this.#memo.has(key)) this.#memo.set(key, (value = compute()));
    return value;
  }
}

export function callerOf(context: AccessContext): Caller {
  return (context as { [BOUND_CALLER]?: Caller })[BOUND_CALLER] ?? new Caller(context);
}

/** A context in which `caller` is the caller, whoever `given` names. */
export function boundContext<Context extends AccessContext>(
  caller: Caller,
  given?: Context,
): Context {
  const { authUser, scopes, scope, escapeHtml } = caller.context;
  return {
    escapeHtml,
    ...given,
    authUser,
    scopes,
    scope,
    [BOUND_CALLER]: caller,
  } as unknown as Context;
}

declare module '../../mongoose/state' {
  interface DocumentState {
    caller?: Caller;
  }
}

/** The caller that a document of `Model.as` was loaded or made for. */
export const boundCallerOf = (doc: object): Caller | undefined => documentStateOf(doc).caller;
