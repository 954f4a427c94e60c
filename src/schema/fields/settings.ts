import uniqBy from 'lodash/uniqBy';
import type { mongo, Schema } from 'mongoose';
import type { Diagnostic } from '../../base/errors';
import { oncePer } from '../../base/memo';
import { baseSchemaOf } from '../../mongoose/indexes';
import type { Roles } from '../roles';
import type { DeleteRules } from './delete-rules';
import type { QueryGuardOptions } from './guard-options';
import { DEFAULT_LIMITS, type Limits } from './limits';
import type { NamedRules, RuleList } from './nodes';

export type Action = 'read' | 'create' | 'update' | 'delete' | 'restore';

export interface SortKey {
  field: string;
  order: 'asc' | 'desc';
}

/** At the top level of a search these keys are options, whatever fields the model has. */
export const SEARCH_KEYS = ['skip', 'limit', 'sort', 'ids', 'keyword', 'include'];

export interface SearchSettings {
  readonly fields: readonly string[];
  readonly decompose: readonly string[];
  readonly mode?: 'substring' | 'prefix' | 'text';
  readonly collation?: Readonly<mongo.CollationOptions>;
  readonly ignoreAccents?: boolean;
  readonly limit?: number;
  readonly maxLimit?: number;
  readonly sort?: Partial<SortKey> | Partial<SortKey>[];
}

/** A field that holds a copy of the value at `path`. */
export interface CacheSetting {
  readonly name: string;
  readonly path: string;
  readonly sync: boolean;
  /** Of a synced copy: the field that is true while a reference on its path leads to no live row. */
  readonly lostSourceFlag?: string;
  /** Where the path stands in the definition, for mistakes that only other models reveal. */
  readonly position: Pick<Diagnostic, 'path' | 'file' | 'line' | 'column'>;
}

/** An entry of a definition's `indexes`. Any other key is one of MongoDB's own options. */
export interface DeclaredIndex {
  readonly fields: Readonly<Record<string, unknown>>;
  readonly name?: string;
  readonly unique?: boolean;
  /** False makes an absent part of a unique index count as a value. */
  readonly nullsDistinct?: boolean;
  readonly where?: Readonly<Record<string, unknown>>;
  readonly expires?: number | string;
  readonly [option: string]: unknown;
}

/** Something that the application should mend, though it can go on. */
export interface Warning {
  code: string;
  message: string;
  toString(): string;
}

/** What a schema was built from, to tell when its model is out of date. */
export interface Recipe {
  readonly content: unknown;
  /** The loader's options that shape a model. */
  readonly options: Readonly<Record<string, unknown>>;
  /** Whether `loadModelDir` built it, so that no code has added to it but its extension. */
  readonly isFromFolder?: boolean;
}

/** All that a definition and its loader say beside the fields. */
export interface Settings {
  readonly recipe?: Recipe;
  readonly description?: string;
  /** False keeps the model out of the GraphQL schema. */
  readonly graphql?: boolean;
  /** False makes deletes permanent. Read it through `softDeletes` and `liveRows`. */
  readonly softDelete?: boolean | { readonly unflagged: 'live' };
  readonly search: SearchSettings;
  readonly include: {
    readonly default: readonly string[];
    readonly deny: readonly string[];
    readonly withDeleted: readonly string[];
  };
  readonly access: Readonly<Partial<Record<Action, RuleList>>>;
  /** The definition's `rules`, over the loader's. */
  readonly rules?: NamedRules;
  /** Whether references are checked unless they say otherwise. */
  readonly checkReferences?: boolean;
  /** Whether an action that `access` does not name is closed. */
  readonly denyByDefault?: boolean;
  readonly roles?: Roles;
  readonly cache: readonly CacheSetting[];
  readonly indexes?: readonly DeclaredIndex[];
  readonly shardKey?: Readonly<Record<string, unknown>>;
  readonly queryGuard?: QueryGuardOptions;
  readonly onDelete?: DeleteRules;
  /** How long deleted rows stay before `purgeDeleted` destroys them. */
  readonly retentionMs?: number;
  /** Whether the application chose the schema's `strictQuery`. */
  readonly hasOwnStrictQuery?: boolean;
  readonly limits: Readonly<Limits>;
  readonly warn: (code: string, message: string) => void;
}

const PLAIN_SCHEMA: Settings = {
  search: { fields: [], decompose: [] },
  include: { default: [], deny: [], withDeleted: [] },
  access: {},
  cache: [],
  limits: DEFAULT_LIMITS,
  warn: () => {},
};

// A static is the one place that follows a schema through `clone()` and into discriminators.
export function attachSettings(schema: Schema, settings: Settings): void {
  schema.static('_settings', () => settings);
}

/** Whether the schema came from a definition, rather than from plain Mongoose. */
export function isDefined(schema: Schema): boolean {
  return '_settings' in schema.statics;
}

const ownSettingsOf = (schema: Schema): Settings =>
  (schema.statics._settings as (() => Settings) | undefined)?.() ?? PLAIN_SCHEMA;

/** What a discriminator's own definition leaves unsaid is its base's. `rulesOf` joins their `onDelete`s. */
const inheritedSettingsOf = oncePer((schema: Schema): Settings => {
  const [own, base] = [ownSettingsOf(schema), ownSettingsOf(baseSchemaOf(schema) as Schema)];
  if (own === base) return own;
  const { fields, decompose, ...paging } = own.search;
  const hasKeywords = fields.length + decompose.length > 0;
  return {
    ...own,
    softDelete: base.softDelete,
    search: { ...base.search, ...(hasKeywords ? own.search : paging) },
    include: {
      default: own.include.default.length > 0 ? own.include.default : base.include.default,
      deny: [...base.include.deny, ...own.include.deny],
      withDeleted: [...base.include.withDeleted, ...own.include.withDeleted],
    },
    access: { ...base.access, ...own.access },
    rules: { ...base.rules, ...own.rules },
    checkReferences: own.checkReferences || base.checkReferences,
    denyByDefault: own.denyByDefault || base.denyByDefault,
    roles: own.roles ?? base.roles,
    cache: uniqBy([...own.cache, ...base.cache], 'name'),
    indexes: [...(base.indexes ?? []), ...(own.indexes ?? [])],
    retentionMs: own.retentionMs ?? base.retentionMs,
    shardKey: own.shardKey ?? base.shardKey,
    queryGuard: own.queryGuard ?? base.queryGuard,
  };
});

export function settingsOf(schema: Schema): Settings {
  return baseSchemaOf(schema) ? inheritedSettingsOf(schema) : ownSettingsOf(schema);
}
