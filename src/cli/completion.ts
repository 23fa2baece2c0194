/** Shell completion, made from the command line's own grammar. Operands complete as files. */
import type { Command } from 'commander'

export const SHELLS = ['bash', 'zsh', 'fish']

export function completionScript(program: Command, shell: string): string {
  const commands = program.commands.flatMap((command) =>
    [command.name(), ...command.aliases()].map((name) => ({
      name,
      summary: command.description().replace(/['\\]/g, '\\$&'),
      flags: [...command.options, ...program.options].flatMap(({ long }) =>
        long && long !== '--version' ? long : [],
      ),
    })),
  )
  if (shell === 'fish') {
    const lines = commands.flatMap(({ name, summary, flags }) => [
      `complete -c pass-tech -n __fish_use_subcommand -f -a ${name} -d '${summary}'`,
      `complete -c pass-tech -n '__fish_seen_subcommand_from ${name}' ${flags.map((flag) => `-l ${flag.slice(2)}`).join(' ')}`,
    ])
    return lines.join('\n')
  }
  return `${shell === 'zsh' ? 'autoload -U +X bashcompinit && bashcompinit\n' : ''}_pass_tech() {
  local word=\${COMP_WORDS[COMP_CWORD]} offered='${commands.map(({ name }) => name).join(' ')}' at
  for ((at = 1; at < COMP_CWORD; at++)); do
    case \${COMP_WORDS[at]} in
${commands.map(({ name, flags }) => `      ${name}) offered='${flags.join(' ')}'; break ;;`).join('\n')}
    esac
  done
  [[ $offered == -* && $word != -* ]] || COMPREPLY=($(compgen -W "$offered" -- "$word"))
}
complete -o default -F _pass_tech pass-tech`
}
