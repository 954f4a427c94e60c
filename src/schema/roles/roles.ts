import once from 'lodash/once';
import { DefinitionError, type Diagnostic } from '../../base/errors';
import { loadZod } from '../../base/late-packages';
import { toList } from '../../base/values';

type GrantedRows = 'any' | 'own';

/** Roles by name. `*` stands for every model, or for every action. */
export type RoleDefinitions = Record<
  string,
  {
    inherits?: readonly string[];
    description?: string;
    grants?: Record<
      string,
      Partial<Record<'read' | 'create' | 'update' | 'delete' | 'restore' | '*', GrantedRows>>
    >;
  }
>;

export interface Grant {
  role: string;
  rows: GrantedRows;
  /** Whether it names both the model and the action, with no `*`. */
  isExplicit: boolean;
}

const rolesSchema = once(() => {
  const z = loadZod();
  return z.record(
    z.string(),
    z.strictObject({
      description: z.string().optional(),
      inherits: z.array(z.string()).optional(),
      grants: z
        .record(
          z.string(),
          z.partialRecord(
            z.enum(['read', 'create', 'update', 'delete', 'restore', '*']),
            z.enum(['any', 'own']),
          ),
        )
        .optional(),
    }),
  );
});

function mistake(
  path: readonly PropertyKey[],
  code: string,
  message: string,
  suggestion: string,
): Diagnostic {
  return { severity: 'error', code, message, suggestion, path: ['roles', ...path].join('.') };
}

function checkedCopyOf(definitions: RoleDefinitions): RoleDefinitions {
  const { data, error } = rolesSchema().safeParse(definitions);
  if (!error) return data;
  const form =
    'A role is { "inherits": [names], "grants": { "Model": { "update": "any" or "own" } } }.';
  throw new DefinitionError(
    error.issues.map(({ path, message }) => mistake(path, 'invalid-role', `${message}.`, form)),
  );
}

let generation = 0;

/** Role definitions, with inheritance worked out. */
export class Roles {
  /** Of two sets of roles, the later one counts. */
  readonly generation = ++generation;
  readonly #definitions: Map<string, RoleDefinitions[string]>;
  readonly #included = new Map<string, Set<string>>();

  constructor(definitions: RoleDefinitions) {
    this.#definitions = new Map(Object.entries(definitions));
    for (const name of this.#definitions.keys()) this.#resolve(name, []);
  }

  #resolve(name: string, trail: string[]): Set<string> {
    if (trail.includes(name)) {
      const cycle = [...trail.slice(trail.indexOf(name)), name].join(' → ');
      const message = `Roles inherit from each other in a cycle: ${cycle}.`;
      throw new DefinitionError([
        mistake(
          [trail.at(-1) as string, 'inherits'],
          'role-cycle',
          message,
          'Remove one of these links.',
        ),
      ]);
    }
    let included = this.#included.get(name);
    if (!included) {
      const parents = this.#definitions.get(name)?.inherits ?? [];
      included = new Set([
        name,
        ...parents.flatMap((parent) => [...this.#resolve(parent, [...trail, name])]),
      ]);
      this.#included.set(name, included);
    }
    return included;
  }

  /** The scopes, with all that they inherit. */
  expand(scopes: readonly string[]): Set<string> {
    return new Set(scopes.flatMap((scope) => [...(this.#included.get(scope) ?? [scope])]));
  }

  get isEmpty(): boolean {
    return this.#included.size === 0;
  }

  isRole(name: string): boolean {
    return this.#included.has(name);
  }

  grantsFor(modelName: string, action: string): Grant[] {
    return [...this.#definitions].flatMap(([role, { grants = {} }]) =>
      Object.entries(grants)
        .filter(([subject]) => subject === modelName || subject === '*')
        .flatMap(([subject, actions]) =>
          Object.entries(actions)
            .filter(([name]) => name === action || name === '*')
            .map(([name, rows]) => ({ role, rows, isExplicit: subject !== '*' && name !== '*' })),
        ),
    );
  }
}

const NO_ROLES = new Roles({});
let assigned = NO_ROLES;
let latest = NO_ROLES;

/** Checks the roles of a loader. They hold for its models, and for `hasAccess` and `outranks`. */
export function loadRoles(definitions: RoleDefinitions): Roles {
  return (latest = new Roles(checkedCopyOf(definitions)));
}

/**
 * Replaces the roles of every model in this process. Wrong roles throw, and change nothing.
 *
 * @example
 * setRoles({ editor: { inherits: ['member'], grants: { Product: { update: 'any' } } } });
 */
export function setRoles(definitions: RoleDefinitions): void {
  assigned = loadRoles(definitions);
}

/** The roles in force for a model that was loaded with `own`. */
export function currentRoles(own: Roles | undefined): Roles {
  return own && own.generation > assigned.generation ? own : assigned;
}

export const latestRoles = (): Roles => latest;

/**
 * Whether the roles `a` include all of the roles `b`, and more.
 *
 * @example
 * if (!outranks(authUser.roles, user.roles)) ctx.throw(403);
 */
export function outranks(a: string | readonly string[], b: string | readonly string[]): boolean {
  const known = (names: string | readonly string[]): Set<string> =>
    latest.expand(toList(names).filter((name) => latest.isRole(name)));
  const [higher, lower] = [known(a), known(b)];
  return higher.size > lower.size && [...lower].every((name) => higher.has(name));
}
