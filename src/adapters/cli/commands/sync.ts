import type { Command } from 'commander';
import { counted } from '../../../base/wording';
import { resumeDeletes } from '../../../integrity/on-delete';
import { action, folderCommand, formatOption, type FormatOption } from '../command';
import { uriOption, withDatabase, type DatabaseOptions } from '../database';
import { EXIT, withoutPasswords, type ExitCode } from '../exit';
import type { LoadedFolder } from '../folder';
import { paint, print, printJson, whileWaiting } from '../output';
import { hasOwnCaches, syncWithProgress } from '../syncing';

interface SyncOptions extends DatabaseOptions, FormatOption {
  force?: boolean;
}

/** A deletion that a hook refuses is taken back, and is no reason to leave the caches stale. */
async function finishDeletions({
  connection,
}: LoadedFolder): Promise<{ finishedCount?: number; errors: string[] }> {
  try {
    return {
      ...(await whileWaiting('Finishing deletions', resumeDeletes(connection))),
      errors: [],
    };
  } catch (error) {
    const errors = (error instanceof AggregateError ? error.errors : [error]) as Error[];
    return { errors: errors.map(({ message }) => withoutPasswords(message)) };
  }
}

function sync(dir: string, options: SyncOptions, signal: AbortSignal): Promise<ExitCode> {
  const say: typeof print = options.format === 'text' ? print : (): void => {};
  return withDatabase(dir, options, signal, async (folder) => {
    // First, because a deleted source empties its copies.
    const deletions = await finishDeletions(folder);
    const { finishedCount, errors } = deletions;
    if (finishedCount !== undefined)
      say(`Finished ${counted(finishedCount, 'deletion or restore', 'deletions and restores')}.`);
    for (const message of errors)
      say(paint('red', `A deletion or restore could not be finished: ${message}`));

    const models = [];
    for (const model of folder.models.filter(hasOwnCaches)) {
      const result = await syncWithProgress(model, { force: options.force, signal });
      models.push({ model: model.modelName, ...result });
      say(
        paint('bold', model.modelName),
        `: corrected ${result.modifiedCount.toLocaleString('en')} of ${counted(result.matchedCount, 'row')}.`,
      );
    }
    if (options.format === 'json') printJson({ deletions, models });
    return errors.length > 0 ? EXIT.findings : EXIT.clean;
  });
}

export const syncCommand = (): Command =>
  folderCommand('sync', 'Finish interrupted deletions, and bring cached fields up to date.', [
    'sync definitions --uri mongodb://127.0.0.1/shop',
  ])
    .addOption(uriOption())
    .option('--force', 'take the snapshots again too')
    .addOption(formatOption())
    .action(action(sync));
