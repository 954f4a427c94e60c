import type { Command } from 'commander';
import { allOf } from '../../../base/filters';
import { counted, listIds } from '../../../base/wording';
import { countStaleCopies } from '../../../integrity/cache';
import { listUnfinishedDeletes } from '../../../integrity/on-delete';
import { quoted } from '../../../integrity/query-guard';
import { constraintsOf } from '../../../integrity/unique';
import { ownRowsOf, variantsOf } from '../../../mongoose/discriminators';
import { findModel, isDefined } from '../../../schema/fields';
import { auditCycles } from '../audit/cycles';
import type { Audit, Auditing, Damage } from '../audit/damage';
import { auditFlags } from '../audit/flags';
import { auditOrphans } from '../audit/orphans';
import { ReferenceAudit } from '../audit/references';
import { auditValues } from '../audit/values';
import { action, folderCommand, formatOption, type FormatOption } from '../command';
import { byCollection, uriOption, withDatabase, type DatabaseOptions } from '../database';
import { describeDuplicates, findDuplicates } from '../duplicates';
import { EXIT, type ExitCode } from '../exit';
import type { LoadedFolder } from '../folder';
import { paint, print, printJson, whileWaiting } from '../output';
import { hasOwnCaches, syncWithProgress } from '../syncing';

interface AuditOptions extends DatabaseOptions, FormatOption {
  fix?: boolean;
}

const FIXABLE: Damage['kind'][] = ['missing-flag', 'unstored-default', 'stale-cache'];

const auditDuplicates: Audit = async (model, { signal }) => {
  const base = model.baseModelName ? findModel(model, model.baseModelName) : undefined;
  const inherited = base ? constraintsOf(base.schema).map(({ fields }) => fields.join()) : [];
  const found: Damage[] = [];
  for (const constraint of constraintsOf(model.schema)) {
    const { fields, where } = constraint;
    if (inherited.includes(fields.join())) continue;
    const looking = findDuplicates(
      model,
      { ...constraint, where: allOf(where, ownRowsOf(model)) },
      signal,
    );
    const duplicates = await whileWaiting(`${model.modelName}: duplicates`, looking);
    const { count } = duplicates;
    const message = `${counted(count, 'value')} of ${quoted(fields)} in more than one live row.`;
    if (count > 0)
      found.push({
        kind: 'duplicate',
        model: model.modelName,
        path: fields.join(', '),
        count,
        message,
        duplicates,
      });
  }
  return found;
};

const auditCaches: Audit = async (model, { fix, signal }) => {
  if (!hasOwnCaches(model)) return [];
  const counting = countStaleCopies(model, { signal });
  const { staleCount: count, fields } = await whileWaiting(
    `${model.modelName}: cached fields`,
    counting,
  );
  if (count === 0) return [];
  if (fix) await syncWithProgress(model, { signal });
  const paths = Object.keys(fields);
  const message = `${counted(count, 'row')} with a stale ${quoted(paths)}.`;
  return [
    {
      kind: 'stale-cache',
      model: model.modelName,
      path: paths.join(', '),
      count,
      message,
      fixed: fix,
    },
  ];
};

async function auditDeletions({ connection }: LoadedFolder): Promise<Damage[]> {
  const unfinished = await listUnfinishedDeletes(connection);
  return [...new Set(unfinished.map(({ model }) => model))].map((model) => {
    const own = unfinished.filter((it) => it.model === model);
    const what = counted(own.length, 'deletion or restore', 'deletions or restores');
    const message = `${what} unfinished since ${own[0]?.startedAt.toISOString()}. Run "modeldef sync".`;
    return { kind: 'unfinished-deletion', model, count: own.length, message };
  });
}

export async function* damageIn(folder: LoadedFolder, auditing: Auditing): AsyncGenerator<Damage> {
  const models = folder.models.filter(({ schema }) => isDefined(schema));
  // Flags first, in every collection: the rows that get one take part in the other audits.
  for (const [model] of byCollection(models)) yield* await auditFlags(model, auditing);
  const references = new Map(models.map((model) => [model, new ReferenceAudit(model)]));
  const auditReferences: Audit = (model) => Promise.resolve(references.get(model)?.damage ?? []);
  // Before caches, which may copy the defaults that are stored here.
  for (const sharing of byCollection(models)) {
    for (const model of sharing) {
      yield* await auditValues(model, sharing, auditing, (rows) =>
        Promise.all(
          variantsOf(model).flatMap((variant) => references.get(variant)?.inspect(rows) ?? []),
        ),
      );
    }
  }
  for (const model of models) {
    for (const audit of [
      auditDuplicates,
      auditReferences,
      auditOrphans,
      auditCycles,
      auditCaches,
    ]) {
      auditing.signal.throwIfAborted();
      yield* await audit(model, auditing);
    }
  }
  yield* await auditDeletions(folder);
}

function printDamage(damage: Damage): void {
  const { kind, model, message, count, ids, duplicates, fixed, isNote } = damage;
  const label = fixed
    ? paint('green', 'fixed')
    : isNote
      ? paint('yellow', 'note ')
      : paint('red', 'found');
  print(label, ' ', paint('bold', `${model}: ${message}`), paint('gray', ` [${kind}]`));
  const details = duplicates ? describeDuplicates(duplicates) : ids ? [listIds(ids, count)] : [];
  for (const line of details) print(`      ${line}`);
}

function audit(dir: string, options: AuditOptions, signal: AbortSignal): Promise<ExitCode> {
  const { fix = false, format } = options;
  return withDatabase(dir, options, signal, async (folder) => {
    const findings: Damage[] = [];
    for await (const damage of damageIn(folder, { fix, signal })) {
      findings.push(damage);
      if (format === 'text') printDamage(damage);
    }
    const left = findings.filter(({ fixed, isNote }) => !fixed && !isNote);
    const canFix = !fix && left.some(({ kind }) => FIXABLE.includes(kind));
    const state = `${left.length > 0 ? counted(left.length, 'finding') : 'No findings'}${fix ? ' left' : ''}`;
    if (format === 'json') printJson({ findings });
    else
      print(
        `${state} in ${counted(folder.models.length, 'model')}.${canFix ? ' --fix adds the flags, stores the defaults and syncs the caches.' : ''}`,
      );
    return left.length > 0 ? EXIT.findings : EXIT.clean;
  });
}

export const auditCommand = (): Command =>
  folderCommand('audit', 'Look for stored rows that break the definitions.', [
    'audit definitions --uri mongodb://127.0.0.1/shop --fix',
  ])
    .addOption(uriOption())
    .option(
      '--fix',
      'add missing "deleted" flags, store defaults and sync cached fields; nothing is deleted',
    )
    .addOption(formatOption())
    .action(action(audit));
