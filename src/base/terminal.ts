// Text from a definition, a file name or a database must not steer a terminal, or the log of a CI job.

/** Control characters, Unicode's line breaks, and the marks that reorder a line. */
const CONTROLS = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** GitHub obeys `::` at the start of a line, even an indented one, and `##[` anywhere. */
const RUNNER_COMMANDS = /(?<=^\s*):(?=:)|(?<=##)\[/g;

const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** In the notation of JSON and JavaScript, so that a string in either keeps its value. */
const escapeCharacter = (character: string): string =>
  SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

export const escapeControls = (text: string): string => text.replace(CONTROLS, escapeCharacter);

/** Text as one line that is safe to print. */
export const escapeLine = (text: string): string =>
  escapeControls(text).replace(RUNNER_COMMANDS, escapeCharacter);

/** For text whose line breaks are all the library's own. */
export const escapeEachLine = (text: string): string => text.split('\n').map(escapeLine).join('\n');

export function warnOnConsole(code: string, message: string): void {
  // Only the query guard writes several lines, and it has escaped what goes into them.
  console.warn(
    `modeldef: ${code === 'query-guard' ? escapeEachLine(message) : escapeLine(message)}`,
  );
}
