// The keys of a field.
import { z } from 'zod';
import {
  anyObject,
  bound,
  code,
  count,
  name,
  oneOrMore,
  orWithMessage,
  regexp,
  rules,
  timeSpan,
} from './values';

export const ACCESS_OPTIONS = {
  readAccess: rules.describe(
    'Who may read the field: a scope, { "scope", "where" }, or a list of them.',
  ),
  writeAccess: rules.describe(
    'Who may write the field: a scope, { "scope", "where" }, or a list of them.',
  ),
  createAccess: rules.describe('Who may set the field on a new row, in place of writeAccess.'),
  updateAccess: rules.describe('Who may change the field later, in place of writeAccess.'),
};

const INDEX_KINDS = ['text', 'hashed', '2dsphere', '2d', 'asc', 'ascending', 'desc', 'descending'];

export const FIELD_OPTIONS = {
  ...ACCESS_OPTIONS,
  description: z.string().describe('Text that says what the field is for.'),
  required: z
    .union([orWithMessage(z.union([z.boolean(), code])), z.string().regex(/^(?!false$)/)])
    .describe('Whether the field needs a value: true or false.'),
  default: z
    .unknown()
    .describe('The value of a new row. On a Date, "now" is the time of creation.'),
  unique: orWithMessage(z.boolean()).describe(
    'Whether no two live rows may share a value: true or false.',
  ),
  validate: z
    .union([name, code, regexp, anyObject, z.array(z.unknown())])
    .describe('The name of a validator, such as "email".'),
  enum: z.union([z.array(z.unknown()), anyObject]).describe('The list of allowed values.'),
  min: orWithMessage(bound).describe('The lowest allowed number or date.'),
  max: orWithMessage(bound).describe('The highest allowed number or date.'),
  minLength: orWithMessage(count).describe('The least number of characters, or of array elements.'),
  maxLength: orWithMessage(count).describe(
    'The greatest number of characters, or of array elements.',
  ),
  minlength: orWithMessage(count).describe('A number: the older spelling of minLength.'),
  maxlength: orWithMessage(count).describe('A number: the older spelling of maxLength.'),
  match: orWithMessage(z.union([z.string(), regexp])).describe(
    'A pattern, as "/pattern/flags" or bare.',
  ),
  trim: z.boolean().describe('Whether spaces around the string go: true (the default) or false.'),
  lowercase: z.boolean().describe('Whether the string is stored in lower case: true or false.'),
  uppercase: z.boolean().describe('Whether the string is stored in upper case: true or false.'),
  immutable: z
    .union([z.boolean(), code])
    .describe('Whether the first value stays for good: true or false.'),
  select: z.boolean().describe('Whether queries fetch the field unasked: true or false.'),
  allowNull: z.boolean().describe('Whether null may be stored: true or false.'),
  ref: z
    .union([name, code, z.literal(false)])
    .describe('The name of the model that the id refers to, or false for none.'),
  refPath: z.union([name, code]).describe("The path of the field that holds the model's name."),
  refCheck: z
    .union([z.enum(['readable', 'exists']), z.literal(false)])
    .describe('What a link that a caller sets must lead to: "readable", "exists" or false.'),
  acyclic: z
    .boolean()
    .describe('Whether a row is refused that would be its own ancestor: true or false.'),
  localField: z
    .union([name, code])
    .describe('The path on this model that a Virtual matches; _id by default.'),
  foreignField: z
    .union([name, code])
    .describe('The path on the other model that a Virtual matches.'),
  justOne: z
    .boolean()
    .describe('Whether a Virtual is one document rather than a list: true or false.'),
  count: z.boolean().describe('Whether a Virtual is the number of its documents: true or false.'),
  index: z
    .union([z.boolean(), z.enum(INDEX_KINDS), z.number(), anyObject])
    .describe('true or false, or a kind of index: "text", "hashed", "2dsphere".'),
  sparse: z
    .boolean()
    .describe('Whether the index leaves out rows without the field: true or false.'),
  text: z.boolean().describe('Whether the field is in a text index: true or false.'),
  expires: z
    .union([z.number(), timeSpan])
    .describe('Seconds, or a span such as "7d", after which MongoDB removes the row.'),
  renamedFrom: name.describe(
    'The earlier path of the field, from which a migration moves its values.',
  ),
  alias: oneOrMore(name).describe('Another name for the field.'),
  _id: z.boolean().describe('Whether the subdocument has an id: true or false.'),
  auto: z.boolean().describe('Whether Mongoose makes the ObjectId: true or false.'),
  of: z.unknown().describe("The type of a Map's values."),
  subtype: count.describe('The number of the BSON subtype of a Buffer.'),
  minimize: z.boolean().describe('Whether empty objects are left out on save: true or false.'),
  excludeIndexes: z
    .boolean()
    .describe("Whether a subdocument's indexes are skipped: true or false."),
  castNonArrays: z
    .boolean()
    .describe('Whether a single value becomes an array of one: true or false.'),
  cast: z.unknown().describe("Mongoose's cast function, or its error message."),
  populate: anyObject.describe("An object of Mongoose's populate options."),
  options: anyObject.describe('An object of query options for a Virtual, such as sort and limit.'),
  get: code.describe('A getter function.'),
  set: code.describe('A setter function.'),
  transform: code.describe('A function that changes the serialized value.'),
  graphql: z.boolean().describe('Whether the field is in the GraphQL schema: true or false.'),
  states: anyObject.describe('An object with the initial state and the actions.'),
  hash: z.boolean().describe('Whether the value is stored as a hash: true or false.'),
};

export const STATES_OPTIONS = {
  initial: name.describe('The name of the state of a new row.'),
  actions: anyObject
    .refine((actions) => Object.keys(actions).length > 0)
    .describe('An object of one or more actions by name, each with "from" and "to".'),
};

export const STATE_ACTION_OPTIONS = {
  from: z
    .union([name, z.array(name).min(1)])
    .describe('The list of states in which the action is possible.'),
  to: name.describe('The name of the state that the action leads to.'),
  access: rules.describe(
    'Who may take the action: a scope, { "scope", "where" }, or a list of them.',
  ),
  description: z.string().describe('Text that says what the action is for.'),
};

/** The keys that a cached field has beside those of any field. */
export const CACHE_OPTIONS = {
  path: z.string().min(1).describe('The path of the value to copy, such as "shop.name".'),
  sync: z.boolean().describe('Whether the copy follows its source: true or false.'),
};
