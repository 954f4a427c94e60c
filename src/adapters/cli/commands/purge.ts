import type { Command } from 'commander';
import { counted } from '../../../base/wording';
import { purgeDeleted } from '../../../integrity/on-delete';
import { settingsOf } from '../../../schema/fields';
import { action, folderCommand, formatOption, type FormatOption } from '../command';
import { uriOption, withDatabase, type DatabaseOptions } from '../database';
import { EXIT, type ExitCode } from '../exit';
import { paint, print, printJson, showProgress } from '../output';

interface PurgeCommandOptions extends DatabaseOptions, FormatOption {
  apply?: boolean;
}

function summaryOf(total: number, isApplied: boolean, hasRetention: boolean): string {
  if (!hasRetention) return 'No definition has "retention", so nothing is purged.';
  if (total === 0) return 'No deleted row is past its retention.';
  const rows = counted(total, 'row');
  return isApplied ? `Destroyed ${rows}.` : `${rows} would go for good. --apply destroys them.`;
}

function purge(dir: string, options: PurgeCommandOptions, signal: AbortSignal): Promise<ExitCode> {
  const { apply = false, format } = options;
  return withDatabase(dir, options, signal, async ({ connection, models }) => {
    const counts = await purgeDeleted(connection, {
      dryRun: !apply,
      signal,
      onProgress: ({ model, done, total }) =>
        showProgress(`${model}: ${apply ? 'purging' : 'counting'}`, done, total),
    });
    if (format === 'json') printJson({ applied: apply, counts });
    else {
      for (const [model, count] of Object.entries(counts))
        print(paint('bold', model), `: ${counted(count, 'row')}`);
      const total = Object.values(counts).reduce((sum, count) => sum + count, 0);
      const hasRetention = models.some(
        ({ schema }) => settingsOf(schema).retentionMs !== undefined,
      );
      print(summaryOf(total, apply, hasRetention));
    }
    return EXIT.clean;
  });
}

export const purgeCommand = (): Command =>
  folderCommand('purge', 'Show, or destroy, the deleted rows that are past their retention.', [
    'purge definitions --uri mongodb://127.0.0.1/shop --apply',
  ])
    .addOption(uriOption())
    .option('--apply', 'destroy them for good, with their cascades')
    .addOption(formatOption())
    .action(action(purge));
