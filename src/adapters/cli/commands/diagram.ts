import type { Command } from 'commander';
import { generateDiagram } from '../../generate';
import { action } from '../command';
import { emit, generatorCommand, specsOf, type FileOptions } from '../generated-file';

export const diagramCommand = (): Command =>
  generatorCommand('diagram', 'Draw the models, with their cascades and caches, in Mermaid.', [
    'diagram definitions --out models.mmd',
  ]).action(
    action((dir, options: FileOptions) =>
      emit(dir, options, (models) => generateDiagram(specsOf(models))),
    ),
  );
