import type { Connection, Schema } from 'mongoose';
import { DefinitionError, ImplementationError } from '../base/errors';
import { didYouMean } from '../base/suggest';
import { warnOnConsole } from '../base/terminal';
import { isRecord } from '../base/values';
import { keySchemas, readNamedRules, Source, type Storage } from '../schema/definition';
import {
  checkGuardOptions,
  DEFAULT_LIMITS,
  type Limits,
  type NamedRules,
  type QueryGuardOptions,
  type Rule,
  type Warning,
} from '../schema/fields';
import { loadRoles, type RoleDefinitions, type Roles } from '../schema/roles';

/** A function that changes the schema, or a class whose members go onto the model. */
export type Extension =
  ((schema: Schema) => unknown) | (abstract new (...args: never[]) => unknown);

export interface LoaderOptions {
  /** Where the models go; Mongoose's default connection by default. */
  connection?: Connection;
  /** A glob for the files in the folder; by default, those directly in it. */
  pattern?: string;
  /** What code adds to each model, by the model's name. */
  extend?: Record<string, Extension>;
  /** Makes `loadModelDir` replace the models that are registered already. For development servers. */
  reload?: boolean;
  /** The keys that every definition has unless it says otherwise. */
  defaults?: Storage;
  /** Roles by name, with what each inherits and is granted. */
  roles?: RoleDefinitions;
  /** Closes every action that a model's `access` does not name and no role is granted. */
  denyByDefault?: boolean;
  /** Rules by name, for every definition. A definition's own `rules` win. */
  rules?: Record<string, Rule | readonly Rule[]>;
  /** Makes `"readable"` the `refCheck` of every reference that has none. */
  checkReferences?: boolean;
  /** What happens to a query that no index serves. */
  queryGuard?: QueryGuardOptions;
  limits?: Partial<Limits>;
  /** Gets the warnings that would otherwise go to the console. */
  onWarning?: (warning: Warning) => void;
}

export interface ResolvedOptions extends LoaderOptions {
  limits: Limits;
  checkedRoles?: Roles;
  namedRules: NamedRules;
}

let configured: LoaderOptions & Pick<ResolvedOptions, 'checkedRoles'> = {};

/**
 * Sets the defaults for all that is loaded or created from now on. An undefined value clears one.
 *
 * @example
 * configure({ limits: { searchLimit: 500 }, onWarning: (warning) => logger.warn(warning.message) });
 */
export function configure(options: LoaderOptions): void {
  const { checkedRoles } = resolveOptions(options);
  configured = { ...configured, ...options, checkedRoles };
}

function checkLimits(limits: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(limits)) {
    if (!Object.hasOwn(DEFAULT_LIMITS, name)) {
      const known = Object.keys(DEFAULT_LIMITS);
      throw new ImplementationError(
        `Unknown limit "${name}". ${didYouMean(name, known) ?? `Use one of: ${known.join(', ')}.`}`,
      );
    }
    if (typeof value !== 'number' || !(value >= 1))
      throw new ImplementationError(`The limit "${name}" must be a number, 1 or more.`);
  }
}

function checkDefaults(given: unknown = {}): void {
  if (!isRecord(given)) throw new ImplementationError('"defaults" must be an object.');
  const known = Object.keys(keySchemas().STORAGE_KEYS);
  for (const [name, value] of Object.entries(given)) {
    if (!known.includes(name)) {
      throw new ImplementationError(
        `Unknown key "${name}" in "defaults". ${didYouMean(name, known) ?? `Use one of: ${known.join(', ')}.`}`,
      );
    }
    const schema = keySchemas().STORAGE_KEYS[name as keyof Storage];
    if (value !== undefined && !schema.safeParse(value).success)
      throw new ImplementationError(`Invalid value for "defaults.${name}". ${schema.description}`);
  }
}

const OPTION_NAMES = [
  'connection',
  'pattern',
  'extend',
  'reload',
  'defaults',
  'queryGuard',
  'roles',
  'denyByDefault',
  'rules',
  'checkReferences',
  'limits',
  'onWarning',
];

function checkOptions(options: LoaderOptions): void {
  for (const name of Object.keys(options)) {
    // A misspelt `denyByDefault` would leave everything open.
    const guess = !OPTION_NAMES.includes(name) && didYouMean(name, OPTION_NAMES);
    if (guess) throw new ImplementationError(`Unknown option "${name}". ${guess}`);
  }
  for (const name of ['reload', 'checkReferences'] as const) {
    if (options[name] !== undefined && typeof options[name] !== 'boolean')
      throw new ImplementationError(`"${name}" must be true or false.`);
  }
  for (const [name, extension] of Object.entries(options.extend ?? {})) {
    if (typeof extension === 'function') continue;
    throw new ImplementationError(`"extend.${name}" must be a function or a class.`);
  }
}

function readLoaderRules(rules: unknown = {}): NamedRules {
  if (!isRecord(rules))
    throw new ImplementationError('"rules" must be an object of rules by name.');
  const source = new Source();
  const named = readNamedRules(rules, source);
  if (source.errors.length > 0) throw new DefinitionError(source.errors);
  return named;
}

export function resolveOptions(options: LoaderOptions = {}): ResolvedOptions {
  checkOptions(options);
  const limits = { ...DEFAULT_LIMITS, ...configured.limits, ...options.limits };
  checkLimits(limits);
  checkGuardOptions(options.queryGuard);
  checkDefaults(options.defaults);
  // The default roles were loaded by `configure`. Loading them again would undo a later `setRoles`.
  const checkedRoles =
    'roles' in options ? options.roles && loadRoles(options.roles) : configured.checkedRoles;
  return {
    ...configured,
    ...options,
    defaults: { ...configured.defaults, ...options.defaults },
    limits: Object.freeze(limits),
    checkedRoles,
    namedRules: readLoaderRules(('rules' in options ? options : configured).rules),
  };
}

export function emitWarning({ onWarning }: LoaderOptions, facts: Omit<Warning, 'toString'>): void {
  if (onWarning)
    onWarning(Object.defineProperty({ ...facts }, 'toString', { value: () => facts.message }));
  else warnOnConsole(facts.code, facts.message);
}
