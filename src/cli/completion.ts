/** Shell completion, made from the command line's own grammar. Operands complete as files. */
import type { Command } from 'commander'

export const SHELLS = ['bash', 'zsh', 'fish']

interface Described {
  name: string
  summary: string
  flags: string[]
}

export function completionScript(program: Command, shell: string): string {
  const commands: Described[] = program.commands.flatMap((command) =>
    [command.name(), ...command.aliases()].map((name) => ({
      name,
      summary: command.description().replace(/['\\]/g, '\\$&'),
      flags: [...command.options, ...program.options].flatMap(({ long }) =>
        long && long !== '--version' ? long : [],
      ),
    })),
  )
  // The word after one of these is its value, and no command.
  const valued = program.options.flatMap(({ long, required }) => (required && long) || [])
  const general = program.options.flatMap(({ long }) => long ?? [])
  if (shell === 'fish') return fishScript(commands, valued)
  const script = `_pass_tech() {
  local word=\${COMP_WORDS[COMP_CWORD]} offered='${commands.map(({ name }) => name).join(' ')}' at
  [[ $word != -* ]] || offered='${general.join(' ')}'
  for ((at = 1; at < COMP_CWORD; at++)); do
    case \${COMP_WORDS[at]} in
      ${valued.join('|')})
        [[ \${COMP_WORDS[at + 1]} != '=' ]] || at=$((at + 1))
        ((++at < COMP_CWORD)) || return 0 ;;
${commands.map(({ name, flags }) => `      ${name}) offered='${flags.join(' ')}'; break ;;`).join('\n')}
    esac
  done
  [[ $offered == -* && $word != -* ]] || COMPREPLY=($(compgen -W "$offered" -- "$word"))
}
`
  return script + (shell === 'zsh' ? ZSH_REGISTER : REGISTER)
}

const REGISTER = 'complete -o default -F _pass_tech pass-tech'

/** A start-up file may load this before it runs compinit, which forgets all that was registered until then. */
const ZSH_REGISTER = `_pass_tech_register() {
  precmd_functions=(\${precmd_functions:#_pass_tech_register})
  ${REGISTER}
}
autoload -Uz compinit bashcompinit
(( $+functions[compdef] )) || compinit -i -D
bashcompinit
_pass_tech_register
precmd_functions+=(_pass_tech_register)`

function fishScript(commands: Described[], valued: string[]): string {
  const lines = commands.flatMap(({ name, summary, flags }) => [
    `complete -c pass-tech -n '__pass_tech_command_is ""' -f -a ${name} -d '${summary}'`,
    `complete -c pass-tech -n '__pass_tech_command_is ${name}' ${flags.map((flag) => `-l ${flag.slice(2)}`).join(' ')}`,
  ])
  return `function __pass_tech_command_is
  set -l words (commandline -opc)[2..]
  while string match -q -- '-*' $words[1]
    if contains -- $words[1] ${valued.join(' ')}
      set -q words[2]; or return 1
      set -e words[1]
    end
    set -e words[1]
  end
  test "$words[1]" = "$argv[1]"
end
complete -c pass-tech ${valued.map((flag) => `-l ${flag.slice(2)}`).join(' ')} -r
${lines.join('\n')}`
}
