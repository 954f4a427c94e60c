#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { escapeEachLine } from '../../base/terminal';
import { auditCommand } from './commands/audit';
import { checkCommand } from './commands/check';
import { diagramCommand } from './commands/diagram';
import { importCommand } from './commands/import';
import { indexesCommand } from './commands/indexes';
import { initCommand } from './commands/init';
import { migrateCommand } from './commands/migrate';
import { openApiCommand } from './commands/openapi';
import { pullCommand } from './commands/pull';
import { purgeCommand } from './commands/purge';
import { serveCommand } from './commands/serve';
import { syncCommand } from './commands/sync';
import { typesCommand } from './commands/types';
import { EXIT, exit, fail, hidePasswordOf, withoutPasswords } from './exit';
import { version } from './version';

const COMMANDS = [
  initCommand,
  serveCommand,
  importCommand,
  pullCommand,
  checkCommand,
  indexesCommand,
  auditCommand,
  syncCommand,
  purgeCommand,
  migrateCommand,
  typesCommand,
  openApiCommand,
  diagramCommand,
];

const program = new Command('modeldef')
  .description('Checks a folder of model definitions, and the database behind it.')
  .version(version)
  .exitOverride()
  .configureOutput({
    writeErr: (text) => process.stderr.write(escapeEachLine(withoutPasswords(text))),
  })
  .addHelpText(
    'after',
    '\nExample:\n  modeldef check definitions\n\n' +
      'Exit codes: 0 when clean, 1 on findings, 2 when the command could not run.',
  );
for (const command of COMMANDS.map((make) => make())) {
  for (const part of [command, ...command.commands]) part.copyInheritedSettings(program);
  program.addCommand(command);
}

// A connection string in the wrong place is quoted in the complaint about it.
for (const [uri] of process.argv.join('\n').matchAll(/mongodb(\+srv)?:\/\/.*/g))
  hidePasswordOf(uri);

// A reader such as `head` may close the pipe early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});
process.on('uncaughtException', fail);

program.parseAsync().catch((error: unknown) => {
  // Commander has printed its help or its complaint already.
  if (error instanceof CommanderError) exit(error.exitCode === 0 ? EXIT.clean : EXIT.failed);
  else fail(error);
});
