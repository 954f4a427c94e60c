/** What the library refuses to go past. The loader option `limits` changes any of them. */
export interface Limits {
  /** Bytes in a definition file. */
  definitionSize: number;
  /** Levels of nesting in a definition. */
  definitionDepth: number;
  /** Levels of nesting in request input. */
  inputDepth: number;
  /** The greatest `limit` in a validated search. */
  searchLimit: number;
  /** Values in one filter list, or in `ids`. */
  listLength: number;
  /** Characters in a `keyword`. */
  keywordLength: number;
  /** Levels of `and` and `or` in a search. */
  filterDepth: number;
  /** Conditions inside `and` and `or`; also the groups and facts of a summary. */
  filterConditions: number;
  /** Paths in one `include`. */
  includePaths: number;
  /** References along one include path. */
  includeDepth: number;
  /** Documents that one query includes, each counted as often as it appears. */
  includedDocuments: number;
  /** Rows that one look-up of a rule across a relation may match. */
  ruleTargets: number;
  /** Milliseconds that the server may spend on each command of a read under `Model.as`. */
  queryTime: number;
  /** Bytes of such a read's result as JSON, with an included row counted each time that it appears. */
  responseSize: number;
  /** Subdocuments in one body. */
  inputObjects: number;
  /** Values to hash in one body. */
  hashedValues: number;
  /** Errors reported for one input. */
  errors: number;
  /** Ids listed in one entry of a `ReferenceError`. */
  referenceIds: number;
}

export const DEFAULT_LIMITS: Readonly<Limits> = Object.freeze({
  definitionSize: 1024 * 1024,
  definitionDepth: 32,
  inputDepth: 32,
  searchLimit: 10_000,
  listLength: 10_000,
  keywordLength: 1000,
  filterDepth: 5,
  filterConditions: 200,
  includePaths: 100,
  includeDepth: 5,
  includedDocuments: 100_000,
  ruleTargets: 50_000,
  queryTime: 30_000,
  responseSize: 32 * 1024 * 1024,
  inputObjects: 10_000,
  hashedValues: 32,
  errors: 100,
  referenceIds: 100,
});
